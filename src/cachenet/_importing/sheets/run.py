"""A scenario from sheets: an origin feeds the candidate sites, which are proxies for the regions."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cachenet._base.arrays import Flags, Floats, sum_by
from cachenet._base.errors import InputError, some
from cachenet._base.options import parse
from cachenet._base.units import FIBRE_KM_PER_MS, Units
from cachenet._files import workbooks
from cachenet._importing.earth import kilometres
from cachenet._importing.imported import Imported
from cachenet._importing.logs.caveats import caveats
from cachenet._importing.logs.demand import Requests
from cachenet._importing.logs.file_scanner import LogFile
from cachenet._importing.logs.reader import Log, log_files
from cachenet._importing.options import ImportOptions
from cachenet._importing.sheets import latency as latencies
from cachenet._importing.sheets.locations import note_choices, places_of
from cachenet._importing.sheets.offers import (
    CANDIDATES,
    GB,
    SERVERS,
    Candidates,
    Money,
    Transit,
    candidates_of,
    rounded,
    server_limits,
    servers_of,
)
from cachenet._importing.sheets.options import TRANSIT, UTILISATION, SheetOptions, gigabytes
from cachenet._importing.sheets.periods import daily_curve, standard_offset
from cachenet._importing.sheets.places import Place, locate
from cachenet._importing.sheets.popularity import Classes, measured_classes, stretched, zipf_classes
from cachenet._importing.sheets.regions import REGIONS, regions_of
from cachenet._importing.sheets.sheet import Sheet, is_workbook, read_numbers
from cachenet._model.build import MAX_NODES, check_size
from cachenet._model.scenario import Scenario

_Path = str | os.PathLike[str]
LOG_OPTIONS = ("log_format", "fields", "query", "uncacheable", "short_responses", "since", "until", "cluster")


def import_sheets(
    regions: Any,
    candidates: Any = None,
    servers: Any = None,
    *,
    origin: str,
    logs: _Path | Sequence[_Path] = (),
    **options: Any,
) -> Imported:
    """Build a scenario for `design` from a planner's sheets, as `cachenet import --regions` does.

    Each sheet is a file or a table in memory. If `regions` is a workbook, the others may be its tabs. The
    options are the command's flags, such as `catalog="500TB"`; `columns` is a dict.
    """
    reading = parse(ImportOptions, {k: options.pop(k) for k in LOG_OPTIONS if k in options}, "import")
    given, notes = parse(SheetOptions, options, "an import of sheets"), list[str]()
    sheets = _read_sheets(regions, candidates, servers, given, notes)
    money, demand = Money(given.write_off, notes), regions_of(sheets[0])
    (sites, site_rows), kinds = candidates_of(sheets[1], money), servers_of(sheets[2], money)
    region_names = list(demand.names.values())
    check_size(len(region_names) + len(sites.names) + 1, MAX_NODES, "nodes", sheets[0].source)

    measured = _measured_latency(given.latency, regions, sites.names, region_names, notes)
    known = np.isfinite(measured)
    region_places = places_of(sheets[0], demand.names, set(np.compress(known.any(axis=0), region_names)))
    site_places = places_of(sheets[1], site_rows, set(np.compress(known.any(axis=1), sites.names)))
    home = _origin(
        origin, dict(zip(region_names + sites.names, region_places + site_places, strict=True)), notes
    )
    distance = kilometres(_positions(site_places), _positions(region_places))
    from_origin = kilometres(_positions([home]), _positions(site_places))[0]
    latency = np.where(known, measured, latencies.from_distance(distance))
    if not known.all():
        notes.append(
            f"Latency is {latencies.ACCESS_MS:g} ms plus {latencies.DETOUR:g} times the distance at "
            f"{FIBRE_KM_PER_MS:g} km a ms, each way (--latency; latency in links.csv)."
        )

    offsets = np.array([standard_offset(x.zone if x else "UTC") for x in region_places])
    day = daily_curve(offsets, given.peak_hour, given.trough)
    peak = demand.traffic / GB / (day.scale.mean(axis=0) if demand.is_mean else 1)
    notes.append(
        f"The traffic is each region's {'mean' if demand.is_mean else 'peak'}. It peaks at "
        f"{given.peak_hour:g}h local time and falls to {given.trough:.0%} of that (--peak-hour, --trough; "
        "periods.csv)."
    )
    classes = _popularity(given, logs, reading, notes)
    transit, miss = _prices(sites, given, money, from_origin)
    money.finish()
    units = Units("GB", "s", f"{money.currency}/month", demand.unit)

    asked, most = day.scale * peak, server_limits(sites, float(peak.sum()) / UTILISATION, kinds, notes)
    capacity = most * max(kind["throughput"] for kind in kinds)
    linked = latencies.linked_pairs(np.where(most[:, None] > 0, latency, np.nan), capacity, asked)
    if alone := np.compress(~linked.any(axis=0) & (peak > 0), region_names).tolist():
        raise InputError(f"no site with room has a latency to {some(alone)}", "Add one to the latency table.")
    if (linked.sum(axis=0) < np.isfinite(latency[most > 0]).sum(axis=0)).any():
        notes.append(
            f"Each region may be served by its {linked.sum(axis=0).max()} nearest sites (links.csv)."
        )
    design = _requirements(latency, linked, capacity, asked, units, notes)

    site_names = _apart(sites.names, set(region_names), "site")
    (source,) = _apart(
        [f"{home.label.removeprefix('near ').partition(' (')[0]} origin"], {*region_names, *site_names}, "1"
    )
    nodes = [{"node": source} | _where(home)]
    nodes += [
        {"node": name, "proxy": True, "min_servers": sites.min_servers[i], "max_servers": most[i]}
        | {"site_cost": rounded(sites.site_cost[i]), "peak_price": rounded(transit[i].peak)}
        | _where(site_places[i])
        for i, name in enumerate(site_names)
    ]
    nodes += [{"node": name} | _where(place) for name, place in zip(region_names, region_places, strict=True)]
    links = [
        _link(source, name, miss[i], latencies.from_distance(from_origin)[i], from_origin[i])
        for i, name in enumerate(site_names)
        if most[i]
    ]
    links += [
        _link(site_names[i], region_names[j], transit[i].mean, latency[i, j], distance[i, j])
        for i, j in zip(*np.nonzero(linked), strict=True)
    ]
    scenario = Scenario.from_tables(
        nodes=nodes,
        links=links,
        items=classes.table(source),
        demand=classes.demand(region_names, np.outer(peak, classes.share)),
        servers=kinds,
        periods=day.table(region_names),
        name=f"{len(region_names):,} regions and {len(site_names):,} candidate sites",
        units=vars(units),
        design=design,
    )
    places = zip([source, *site_names, *region_names], [home, *site_places, *region_places], strict=True)
    summary = {
        "rows": sum(len(sheet.cells) for sheet in sheets),
        "requests": 0,
        "skipped": {},
        "items": len(classes.members),
        "bytes": float(classes.members @ classes.size) * GB,
        "nodes": len(nodes),
        "links": len(links),
        "origin": source,
        "regions": len(region_names),
        "candidates": len(site_names),
        "servers": len(kinds),
        "peak": float(asked.sum(axis=1).max()),
        "sum_of_peaks": float(peak.sum()),
        "places": {name: place and place.label for name, place in places},
        "notes": notes,
    }
    return Imported(scenario, None, summary)


def _read_sheets(
    regions: Any, candidates: Any, servers: Any, given: SheetOptions, notes: list[str]
) -> list[Sheet]:
    sheets = []
    for source, kind in ((regions, REGIONS), (candidates, CANDIDATES), (servers, SERVERS)):
        if source is None and not is_workbook(regions):
            fix = f"Give --{kind.name} FILE, or a workbook with a tab for each."
            raise InputError(f"the sheet of {kind.name} is missing", fix)
        sheets.append(Sheet(regions if source is None else source, kind, given.columns, notes))
    read_numbers(sheets, given.columns)
    return sheets


def _measured_latency(
    source: Any, book: Any, sites: list[str], regions: list[str], notes: list[str]
) -> Floats:
    if source is None and is_workbook(book):
        tabs = workbooks.sheet_names(Path(book))
        source = book if any(word in tab for tab in tabs for word in ("latenc", "rtt")) else None
    if source is None:
        return np.full((len(sites), len(regions)), np.nan)
    return latencies.read_latencies(source, sites, regions, notes)


def _origin(text: str, listed: dict[str, Place | None], notes: list[str]) -> Place:
    try:
        place = listed.get(text) or locate(text)
    except ValueError as error:
        raise InputError(f"for the origin, {error.args[0]}", error.args[1]) from None
    note_choices({} if text in listed else {f"The origin {text}": place}, notes)
    return place


def _popularity(
    given: SheetOptions, logs: _Path | Sequence[_Path], reading: ImportOptions, notes: list[str]
) -> Classes:
    catalog = None if given.catalog is None else gigabytes(given.catalog, "--catalog")
    files = log_files([logs] if isinstance(logs, str | os.PathLike) else logs, [])
    if files:
        if given.zipf is not None or given.item_size is not None:
            raise InputError(
                "the log gives the items' popularity and sizes", "Leave out --zipf and --item-size."
            )
        log = Log([LogFile(file.path, "all") for file in files], reading.rules(["all"], []), reading.cluster)
        notes += caveats(log, requests := Requests(log, ["all"]))
        return classes_of_log(requests, "bytes" not in log.absent, catalog, notes)[0]
    if catalog is None:
        raise InputError(
            "the size of the catalog is not known", "Give it, as in --catalog 500TB, or give a --log."
        )
    size, zipf = (
        gigabytes(given.item_size or "10MB", "--item-size"),
        0.9 if given.zipf is None else given.zipf,
    )
    if catalog / size > 1e14:
        raise InputError("the catalog has too many items", "Give a larger --item-size.")
    classes = zipf_classes(catalog, size, zipf)
    notes.append(
        f"The catalog is {classes.members.sum():,.0f} items of {Units('GB').show_size(classes.size[0])}, "
        f"whose popularity follows Zipf's law with exponent {zipf:g} everywhere (--item-size, --zipf, "
        "--log; demand.csv)."
    )
    return classes


def classes_of_log(
    requests: Requests, sized: bool, catalog: float | None, notes: list[str]
) -> tuple[Classes, Any]:
    """And the class of each of the log's items."""
    if not sized and catalog is None:
        raise InputError("the log does not give the items' sizes", "Give their sum, as in --catalog 500TB.")
    counts, size = requests.counts(), requests.items["size"].to_numpy() / GB
    classes, member = measured_classes(sum_by(counts.item, counts.weight, len(size)), size)
    once = size[requests.asked <= 1].sum() / (size @ np.maximum(requests.asked, 1))
    notes.append(
        f"Popularity is that of the log's {len(size):,} items, in {len(classes.members)} classes "
        f"(items.csv). {once:.0%} of its traffic is for items asked for once; the more that is, the more "
        "hits are overstated."
    )
    if catalog is None:
        notes.append("The catalog is only what the log asked for. If there is more, give --catalog.")
        return classes, member
    notes.append(f"The same shape of popularity is stretched over {Units('GB').show_size(catalog)}.")
    return stretched(classes, catalog), member


def _prices(
    sites: Candidates, given: SheetOptions, money: Money, from_origin: Floats
) -> tuple[list[Transit], Floats]:
    """Each site's transit, and the price of the mean flow of its misses."""
    stated = [price for price in sites.transit if price]
    usual = money.option(TRANSIT if given.transit_price is None else given.transit_price, "--transit-price")
    if stated and given.transit_price is None:
        usual = max(stated, key=sum)
    if blank := [name for name, price in zip(sites.names, sites.transit, strict=True) if not price]:
        where = f" at {some(blank)}" if stated else ""
        money.note(f"Transit{where} costs {money.shown(usual)} (--transit-price).")
    elif given.transit_price is not None:
        money.note("--transit-price is not used, since every site has a price of its own.")
    transit = [price or usual for price in sites.transit]
    if any(price.peak for price in transit):
        money.note("Transit by the Mbps is billed on each site's busiest period (peak_price in nodes.csv).")
    if given.miss_price is not None:
        price = money.option(given.miss_price, "--miss-price")
        money.note(f"Misses cost {money.shown(price)}, on their mean (cost in links.csv).")
        return transit, np.full(len(transit), sum(price))
    nearest = transit[int(np.nan_to_num(from_origin, nan=np.inf).argmin())]
    money.note(
        "Misses pay transit at both ends, on their mean: the site's, and at the origin "
        f"{money.shown(nearest)}, as at the site nearest to it. The origin has no limit (--miss-price; "
        "cost in links.csv)."
    )
    return transit, np.array([sum(price) + sum(nearest) for price in transit])


def _requirements(
    latency: Floats, linked: Flags, capacity: Floats, asked: Floats, units: Units, notes: list[str]
) -> dict[str, Any]:
    notes.append(
        f"Sites fill themselves by LRU, and run at up to {UTILISATION:.0%} of their throughput when all "
        "are up (caching and max_utilisation in scenario.toml)."
    )
    design: dict[str, Any] = {"caching": "lru", "max_utilisation": UTILISATION}
    short = max(x.sum() - latencies.carried(linked, UTILISATION * capacity, x) for x in asked)
    if short > 1e-6 * asked.max():
        notes.append(
            f"Even when full, the sites are {units.show_flow(short)} short of the peak. Add sites or room."
        )
    elif target := latencies.reachable_target(latency, linked, UTILISATION * capacity, asked):
        why = "" if target == 50 else ", since these sites can do little better"
        notes.append(
            f"95% of traffic must be within a round trip of {target:g} ms{why}. With no target, the cheapest "
            "sites would serve everyone, however far (design --within; within in scenario.toml)."
        )
        design |= {"within": target, "within_share": 0.95}
    else:
        notes.append(
            "There is no latency target, since the sites are too far for any usual one (design --within)."
        )
    return design


def _apart(names: list[str], taken: set[str], suffix: str) -> list[str]:
    """A site and a region may both be London, but two nodes may not."""
    while taken & set(names):
        names = [f"{name} {suffix}" for name in names]
    return names


def _positions(places: Sequence[Place | None]) -> Floats:
    return np.array([(x.latitude, x.longitude) if x else (np.nan, np.nan) for x in places])


def _where(place: Place | None) -> dict[str, float]:
    return {"latitude": place.latitude, "longitude": place.longitude} if place else {}


def _link(source: str, target: str, cost: float, latency: float, distance: float) -> dict[str, Any]:
    known = {
        key: float(x) for key, x in (("latency", latency), ("distance", np.round(distance))) if np.isfinite(x)
    }
    return {"source": source, "target": target, "oneway": True, "cost": rounded(cost)} | known
