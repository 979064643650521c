"""From a log's responses to items, demand and a trace."""

import hashlib
import re
from collections import Counter
from dataclasses import dataclass

import polars as pl

from cachenet._io.logs.reader import Log
from cachenet._model.errors import InputError
from cachenet._model.table import Table


@dataclass(frozen=True)
class Requests:
    """`items` has item and size; `demand` node, item and rate per second; `trace` time, node and item."""

    items: pl.DataFrame
    demand: pl.DataFrame
    trace: pl.DataFrame
    seconds: float
    skipped: Counter[str]


def requests_of(log: Log, nodes: list[str], spread: bool) -> Requests:
    responses = _hide_clients(_place(log, nodes, spread))
    whole, count, skipped = pl.col("status") == 200, pl.col("bytes"), log.skipped.copy()
    # A byte count is one response's, so an item's size is that of its largest complete response.
    responses = responses.with_columns(size=pl.when(whole).then(count).max().over("item"))
    for reason, unusable in (
        ("only ranges, so size unknown", pl.col("size").is_null()),
        ("size 0", pl.col("size") == 0),
    ):
        kept = responses.filter(~unusable)
        skipped += Counter({reason: responses.height - kept.height})
        responses = kept
    if responses.is_empty():
        reasons = ", ".join(f"{reason} ({lines:,})" for reason, lines in skipped.most_common(5))
        raise InputError(
            f"every line was skipped: {reasons}", "Give a log with GETs answered 200.", file=log.files[0]
        )
    seconds = responses.select(pl.col("time").max() - pl.col("time").min()).item()
    if seconds <= 0:
        raise InputError(
            "all requests have the same time, so they give no rate", "Give a longer log.", file=log.files[0]
        )
    weight = pl.when(whole).then(1.0).otherwise((count / pl.col("size")).clip(upper_bound=1.0))
    responses = responses.sort("time", maintain_order=True).with_columns(weight=weight)
    # A file fetched in 500 ranges is one request, which the trace puts where its first range is.
    responses = responses.with_columns(so_far=pl.col("weight").cum_sum().over("node", "item"))
    begins = (pl.col("so_far") - 1e-9).ceil() > (pl.col("so_far") - pl.col("weight") - 1e-9).ceil()
    demand = responses.group_by("node", "item", maintain_order=True).agg(
        rate=pl.col("so_far").last() / seconds
    )
    items = responses.select("item", "size").unique("item").sort("item")
    return Requests(items, demand, responses.filter(begins).select("time", "node", "item"), seconds, skipped)


def _place(log: Log, nodes: list[str], spread: bool) -> pl.DataFrame:
    """The responses, each at its node."""
    responses, column = log.responses, "client" if spread else "node"
    for (file,), part in responses.group_by("file", maintain_order=True):
        table = Table(part, str(log.files[file]), part["row"].to_numpy())
        if part[column].is_null().all():
            cause = (
                "the log names no clients to spread"
                if spread
                else "the log does not say at which node each request arrived"
            )
            fix = (
                "Add a column client."
                if spread
                else "Add a column node, or pass --spread to hash clients over the nodes."
            )
            raise InputError(cause, fix, file=table.source)
        table.forbid(part[column].is_null().to_numpy(), f"{column} is missing", "Fill it in.")
        if not spread:
            table.indices("node", pl.Series(nodes), "nodes")
    if not spread or responses.is_empty():
        return responses
    home = {
        client: nodes[_stable_hash(_without_port(client)) % len(nodes)]
        for client in responses["client"].unique()
    }
    return responses.with_columns(node=pl.col("client").replace_strict(home, return_dtype=pl.String))


def _stable_hash(text: str) -> int:
    """Unlike Python's and Polars' own hashes, the same in every run and version."""
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest())


def _without_port(client: str) -> str:
    match = re.fullmatch(r"([^:]+):\d+|\[(.+)\](?::\d+)?", client)
    return (match[1] or match[2]) if match else client


def _hide_clients(responses: pl.DataFrame) -> pl.DataFrame:
    """Drop the client column, and replace a client's address where a URL repeats it."""
    addresses = {_without_port(client) for client in responses["client"].drop_nulls().unique()}
    addresses = {address for address in addresses if len(address) >= 7 and re.search("[.:]", address)}
    if not addresses:
        return responses.drop("client")
    # Longest first, so that 10.0.0.12 is not taken for 10.0.0.1.
    patterns = sorted(addresses, key=lambda address: (-len(address), address))
    return responses.drop("client").with_columns(
        pl.col("item").str.replace_many(patterns, ["{client}"], leftmost=True)
    )
