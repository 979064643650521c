"""Files in and out: tables, scenario and plan folders, topologies and logs."""
