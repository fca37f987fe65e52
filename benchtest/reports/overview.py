"""A lot as the workbook's first page, the certificate and the review all tell of it."""

from benchtest.quality.pareto import pareto
from benchtest.quality.release import Disposition
from benchtest.reports import disclosure
from benchtest.reports.by_site import compare_sites, site_findings
from benchtest.reports.distributions import distributions
from benchtest.reports.findings import decision, reasons, worth_a_look
from benchtest.reports.language import Language
from benchtest.reports.summary import summarise
from benchtest.store import StoredLot

CAUSES = 8  # bars of the Pareto chart


class Overview:
    def __init__(self, stored: StoredLot, say: Language) -> None:
        self.stored, self.say = stored, say
        self.summary = summary = summarise(stored)
        self.tests = distributions(stored)
        self.sites = compare_sites(stored, self.tests)
        self.causes = pareto(summary.failures, CAUSES)

        self.decision = decision(stored.lot, summary, say)
        self.reasons = say(" ").join(reasons(stored.lot, summary, say))
        self.rule = say.rule(disclosure.judged_by(stored))
        self.banners = disclosure.banners(stored, say)
        self.cautions = disclosure.cautions(stored, summary, say)
        self.site_findings = list(site_findings(self.sites, say)) if self.sites else []
        self.findings = list(worth_a_look(stored, summary, self.tests, say))

    @property
    def yields(self) -> list[tuple[str, float | None]]:
        say, summary = self.say, self.summary
        return [(say("First-pass yield"), summary.first_pass_yield), (say("Final yield"), summary.lot_yield)]

    @property
    def signed(self) -> Disposition | None:
        """By the signature in force."""
        if not (signature := self.stored.signature):
            return None
        return Disposition.RELEASE if signature.release else Disposition.HOLD

    @property
    def look(self) -> Disposition:
        """Whose colour the decision takes. It goes grey if a signature overrules it."""
        decided = self.summary.release.disposition
        return decided if self.signed in (None, decided) else Disposition.UNDECIDED
