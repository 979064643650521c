"""The best split routing for a given placement.

It is the price search again, with only link prices left: blocks of requests answer each round by taking
their nearest replicas, and the master mixes the answers.
"""

import numpy as np

from cachenet._base.progress import Watch
from cachenet._model.costs import LINEAR
from cachenet._model.plan import Placement, Plan
from cachenet._planning.certified.market import Market
from cachenet._planning.certified.multipliers import Multipliers
from cachenet._planning.certified.relaxation import Relaxation
from cachenet._planning.certified.routing.master_lp import mix_exactly
from cachenet._planning.certified.routing.requests import MANY, Requests
from cachenet._planning.certified.routing.router import P, Routable, Router

_SMOOTH_ROUNDS = 12
_CURVED_ROUNDS = 80
_EXACT_ROUNDS = 40
_HURRIED_ROUNDS = 12  # when time is up, still worth spending to get a feasible plan
_MOST_LIMITS = (1_500, 400)  # for the linear program, with few requests and with many
_MARGIN, _STIFFER, _ATTEMPTS = 0.003, 4, 4
_PENALTY = 1e4  # for overflow, as a multiple of the highest price


def route(relaxation: Relaxation, chosen: Placement, tolerance: float, watch: Watch, needed: bool) -> Plan:
    """Routes within `tolerance` of the cheapest that keep the link capacities, or that exceed them least.

    `needed` says that no feasible plan is at hand, so that getting one is worth overtime.
    """
    given = relaxation.scenario, relaxation.network, relaxation.catalog
    return route_requests(
        relaxation, Requests(*given, chosen, relaxation.best.length), tolerance, watch, needed
    )


def route_requests(market: Market, requests: Routable[P], tolerance: float, watch: Watch, needed: bool) -> P:
    router, needed = Router(market, requests), needed and not market.impossible
    resources = router.master.resources
    if np.isfinite(resources.limit).sum() > _MOST_LIMITS[requests.count > MANY]:
        return _route_with_margins(market, router, tolerance, watch, needed)
    multipliers = Multipliers(resources, market.typical[: market.links])
    multipliers.stiffen(router.master.load)
    curved = (resources.kind != LINEAR).any()
    router.smooth(multipliers, _CURVED_ROUNDS if curved else _SMOOTH_ROUNDS, tolerance, watch)
    _mix_within_limits(market, router, tolerance, watch)
    if watch.should_stop() and router.master.overflow.any():
        plan, excess = router.plan_with_detours(resources.limit, watch.overtime())
        if not (needed and excess.any()) or watch.overtime().should_stop():
            return plan
        _mix_within_limits(market, router, 1.0, watch.overtime(), _HURRIED_ROUNDS)
    return router.plan()


def _mix_within_limits(
    market: Market, router: Router[P], tolerance: float, watch: Watch, rounds: int = _EXACT_ROUNDS
) -> None:
    """Column generation, with a linear program for the mix."""
    master, resources = router.master, router.master.resources
    curved = (resources.kind != LINEAR).any()
    settled = not master.overflow.any() and (curved or router.within(master.cost, tolerance))
    penalty = _PENALTY * max(master.price.max(initial=0.0), market.typical[0])
    overflows: list[float] = []
    while not (settled or watch.should_stop()):
        router.report(watch)
        duals = mix_exactly(master, penalty, watch)
        if duals is None:
            break
        overflows.append(float(master.overflow.sum()))
        if (master.load <= resources.limit * (1 + 1e-8)).all():
            settled = router.within(master.cost, tolerance)
        else:
            # Where some overflow is proved unavoidable, its last few percent are not worth the wait.
            wait, progress = (1, 0.9) if market.impossible else (3, 0.999)
            settled = len(overflows) > wait and overflows[-1] > progress * overflows[-1 - wait]
        settled = settled or len(overflows) >= rounds or not router.answer(duals)


def _route_with_margins(
    market: Market,
    router: Router[P],
    tolerance: float,
    watch: Watch,
    needed: bool,
) -> P:
    """Aim a little below every limit, and send what still overflows through the room that this leaves."""
    aim = router.master.resources.limit
    limit, hard_stop = aim.copy(), watch.overtime() if needed else watch
    aim *= 1 - _MARGIN
    multipliers = Multipliers(router.master.resources, _STIFFER * market.typical[: market.links])
    multipliers.stiffen(router.master.load)
    router.smooth(multipliers, _SMOOTH_ROUNDS, tolerance, watch, 0.85)
    for attempts_left in reversed(range(_ATTEMPTS)):
        router.report(watch)
        plan, excess = router.plan_with_detours(limit, watch.overtime())
        over = excess > 0
        if over.any() and needed and not market.impossible:
            market.impossible = router.requests.starved(excess)
        if not (over.any() and attempts_left) or market.impossible or hard_stop.should_stop():
            break
        aim[over] = np.maximum(aim - 2 * excess - _MARGIN * limit, 0.9 * aim)[over]
        router.smooth(multipliers, _SMOOTH_ROUNDS // 3, 0.0, hard_stop)
    return plan
