"""settlement.toml: its settings one by one, and whether they make sense together."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from datetime import time
from itertools import pairwise, product
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

from pydantic import ValidationError

from settlement.domain.calendar import EXCHANGE
from settlement.domain.fx.settings import Ccp, Provider, Settings, Times
from settlement.domain.members import BankAccount, Member
from settlement.intake.faults import Findings, Unreadable, closest, quoted
from settlement.intake.folder import Folder
from settlement.intake.tables import cells
from settlement.intake.toml_files import TomlFile

# Stands in for settings at fault, so that the tables can be checked in the same run.
PLACEHOLDER = Settings(ccp=Ccp(bic="XXXXXXXXXXX"), provider=Provider(bic="XXXXXXXXXXX"))

_IN_ORDER = (
    ("trading_ends", "exercise_closes", "expiry_run"),
    ("provider_forwards", "chasers", "matching_deadline"),
    ("cycle_starts", "cycle_ends", "provider_confirms", "debits_due", "end_of_day"),
)


def read_settings(folder: Path) -> Settings:
    """Needs no other file of the book."""
    findings = Findings()
    file = SettingsFile(Folder(folder, findings).settings, findings)
    findings.raise_faults()
    return file.settings


class SettingsFile:
    def __init__(self, path: Path, findings: Findings, currencies: Collection[str] = ()) -> None:
        """`currencies` are those of contracts, which are in no pair."""
        self._file = file = TomlFile(path, findings)
        self._other_currencies = currencies
        self._tidy_parties()
        self._tidy_zone()
        self._upper_case("calendar", "closed")
        self._upper_case("cut_offs")
        self._upper_case("clearing", "debits_due_in")
        self._upper_case("bank", "accounts")
        self._tidy_own_accounts()
        self._upper_case("limits", "members")
        if isinstance(own := self._section("limits").get("own_accounts"), list):
            own[:] = [each.upper() if isinstance(each, str) else each for each in own]
        self.settings = file.validate(Settings) or _valid_sections(file.sound_sections())
        self._check_times()
        self._check_amounts()
        self._check_currencies()

    def _section(self, *key: str) -> dict[str, Any]:
        section: Any = self._file.data
        for part in key:
            section = section.get(part) if isinstance(section, dict) else None
        return section if isinstance(section, dict) else {}

    def _tidy_parties(self) -> None:
        for party in ("ccp", "provider", "cls"):
            section = self._section(party)
            try:
                if "bic" in section:
                    section["bic"] = cells.bic(str(section["bic"]))
                if isinstance(section.get("name"), str):
                    section["name"] = cells.name(section["name"])
            except Unreadable as error:
                self._file.fault((party, "bic"), error.problem, error.remedy)

    def _tidy_own_accounts(self) -> None:
        readers: dict[str, Callable[[str], str]]
        readers = {"bank_bic": cells.bic, "account": cells.bank_account}
        for currency, name in product(self._section("bank", "accounts"), readers):
            section = self._section("bank", "accounts", currency)
            try:
                if isinstance(section.get(name), str):
                    section[name] = readers[name](section[name])
            except Unreadable as error:
                self._file.fault(("bank", "accounts", currency, name), error.problem, error.remedy)

    def _tidy_zone(self) -> None:
        times = self._section("times")
        if not isinstance(zone := times.get("zone"), str):
            return
        # By the list: ZoneInfo would also open `localtime`, which differs between machines.
        zones = {name.lower(): name for name in available_timezones() - {"localtime"}}
        times["zone"] = zones.get(zone.lower(), Times().zone)
        if zone.lower() not in zones:
            meant = zones.get(closest(zone.lower(), zones, 0.85) or "", Times().zone)
            remedy = f"Use a name of the tz database, such as {meant}"
            self._file.fault(("times", "zone"), f"unknown time zone {quoted(zone)}", remedy)

    def _upper_case(self, *key: str) -> None:
        section = self._section(*key)
        for name in list(section):
            usual = EXCHANGE if key[0] == "calendar" and name.lower() == EXCHANGE else name.upper()
            if usual != name and usual in section:
                self._file.fault((*key, name), f"{usual} is given twice", "Keep one of the two")
            section[usual] = section.pop(name)

    def _check_times(self) -> None:
        for names in _IN_ORDER:
            for (before, early), (after, late) in pairwise(_times(self.settings.times, names)):
                if late <= early:
                    given = after if after in self._section("times") else before
                    problem = f"{after} at {late} must be later than {before} at {early}"
                    self._file.fault(("times", given), problem, "Change one of the two")

    def _check_amounts(self) -> None:
        exercise, late = self.settings.exercise, self.settings.late_delivery
        limits = self.settings.limits
        self._in_order(("exercise",), vars(exercise), "threshold", "max_threshold")
        self._in_order(("late_delivery",), vars(late), "penalty_minimum", "penalty_maximum")
        self._in_order(("limits",), vars(limits), "limit_1", "limit_2")
        for member, own in limits.members.items():
            if own.limit_1 and own.limit_2:
                self._in_order(("limits", "members", member), vars(own), "limit_1", "limit_2")

    def _in_order(
        self, key: tuple[str, ...], values: dict[str, Any], low: str, high: str, word: str = "above"
    ) -> None:
        if values[low] > values[high]:
            problem = f"{low} ({values[low]}) is {word} {high} ({values[high]})"
            given = low if low in self._section(*key) else high
            self._file.fault((*key, given), problem, "Change one of the two")

    def _check_currencies(self) -> None:
        currencies = {currency for pair in self.settings.pairs for currency in pair.split("/")}
        currencies.update(self._other_currencies)
        for centre in self.settings.calendar.closed:
            if centre not in {EXCHANGE, *currencies}:
                self._file.fault(
                    ("calendar", "closed", centre),
                    "this is no currency of a listed pair, so its days would close nothing",
                    f"Use {EXCHANGE} or one of {', '.join(sorted(currencies))}",
                )
        by_currency = (
            (("cut_offs",), "cut-off", self.settings.cut_offs.keys()),
            (("clearing", "debits_due_in"), "time", self.settings.clearing.debits_due_in.keys()),
            (("bank", "accounts"), "account", self.settings.bank.accounts.keys()),
        )
        for section, what, given in by_currency:
            for currency in sorted(given - currencies):
                self._file.fault(
                    (*section, currency),
                    f"this is no currency of a listed pair, so its {what} would apply to nothing",
                    f"Use one of {', '.join(sorted(currencies))}",
                )

    def check_clearing(self, names: Collection[str]) -> None:
        """`names` are those of the families and the products."""
        rules = self.settings.clearing
        times = vars(rules) | {"times.expiry_run": self.settings.times.expiry_run}
        self._in_order(("clearing",), times, "close", "run", "after")
        self._in_order(("clearing",), times, "run", "times.expiry_run", "after")
        for name in rules.terms.keys() - names:
            meant = closest(name.upper(), names) or closest(name.lower(), names)
            remedy = f"Did you mean {meant}? If not, delete it" if meant else "Correct or delete it"
            self._file.fault(("clearing", "terms", name), "this is no family or product", remedy)

    def check_accounts(self, accounts: Collection[BankAccount]) -> None:
        owners = {(each.bank_bic, each.account): each.clearing_member for each in accounts}
        for currency, own in self.settings.bank.accounts.items():
            if member := owners.get((own.bank_bic, own.account)):
                problem = f"{own.account} at {own.bank_bic} is an account of {member}"
                key = "bank", "accounts", currency, "account"
                self._file.fault(key, problem, "Give the clearing house's own account")

    def check_members(self, ids: Collection[str] | None, members: Mapping[str, Member]) -> None:
        for name in self.settings.limits.members if ids is not None else ():
            if name not in (ids or ()) or (name in members and not members[name].clears):
                problem = f"{quoted(name)} is not a clearing member, so this limit would not apply"
                self._file.fault(("limits", "members", name), problem, "Correct or delete it")


def _times(times: Times, names: Collection[str]) -> Iterator[tuple[str, time]]:
    for name in names:
        value = getattr(times, name)
        yield from ((name, each) for each in (value if isinstance(value, tuple) else [value]))


def _valid_sections(data: dict[str, Any]) -> Settings:
    kept = PLACEHOLDER.model_dump(include={"ccp", "provider"})
    for name in data.keys() & Settings.model_fields.keys():
        with suppress(ValidationError):
            Settings.model_validate({**kept, name: data[name]})
            kept[name] = data[name]
    return Settings.model_validate(kept)
