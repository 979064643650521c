"""Planning a catalog that no one process holds. Items are dealt out to parts, which share only prices."""
