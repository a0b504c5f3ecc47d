"""The sealed-bid auction, which has no rounds, no quotes and no time."""

from decimal import Decimal

from ibea_async.market.economics.vickrey import VickreyAuction
from ibea_async.market.model.errors import InputError
from ibea_async.market.model.instance import Instance, valuations, without_max_price
from ibea_async.market.model.result import Result
from ibea_async.market.solver import make_solver

from ..jobs import Job
from ..revelation import revelation
from .base import Observed, Profile
from .stated_values import as_stated


class Sealed:
    def __init__(self, job: Job, instance: Instance) -> None:
        self._point, self._instance = job.point, instance

    def observe(self, profile: Profile) -> Observed:
        stated = as_stated(self._instance, profile)
        result = self.rerun(stated, {}, None)
        offers = {name: own.groups for name, own in valuations(stated).items()}
        # OR bids that a strategy had multiplied out no longer match the bidder's groups.
        true = valuations(self._instance)
        do_match = all(len(own) == len(true[name].groups) for name, own in offers.items())
        shares = revelation(self._instance, result, offers if do_match else None)
        return Observed(result, {"exact": True} | shares)

    def rerun(self, instance: Instance, profile: Profile, increment: Decimal | None) -> Result:
        if without_max_price(instance):
            raise InputError("a sweep's figures are shares of savings, so it needs --max-price")
        auction = VickreyAuction(as_stated(instance, profile), make_solver(self._point.solver))
        return auction.result(in_core=self._point.payments == "core")
