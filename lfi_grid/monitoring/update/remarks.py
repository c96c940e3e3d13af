"""What an update notices in the discharge on its way, to be said once at the end."""

import logging
from contextlib import AbstractContextManager
from dataclasses import dataclass, field

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.missing_values.findings import Findings, describe
from lfi_grid.monitoring.arrived import ArrivedDischarge, Batch
from lfi_grid.quality.faults import Fault, without

log = logging.getLogger(__name__)


@dataclass
class Remarks(AbstractContextManager["Remarks"]):
    """Counts of missing values, and the dekads that are `empty` or look `foreign`."""

    discharge: ArrivedDischarge
    missing: int = 0
    findings: Findings = field(default_factory=Findings)
    empty: list[int] = field(default_factory=list)
    foreign: list[int] = field(default_factory=list)

    def count(self, batch: Batch) -> None:
        self.missing += int(np.count_nonzero(np.isnan(batch.values)))
        self.findings += batch.findings

    def look_at(self, day: int, values: Array, faults: list[Fault]) -> None:
        discharge = self.discharge
        if discharge.looks_foreign(without(faults, values, day)):
            self.foreign.append(day)
        is_stamped = not len(discharge.absent(day, dekads.dekad_end(day)))
        if day > discharge.config.baseline.days[1] and is_stamped and np.isnan(values).all():
            self.empty.append(day)

    def __exit__(self, *_: object) -> None:
        log.info(
            "In river cells %s daily values were missing. Missing in the files: %s.",
            *(f"{self.missing:,}", describe(self.findings)),
        )
        for doubt in self.discharge.doubts_of_codes(self.findings):
            log.warning("%s", doubt)
        if self.empty:
            log.warning(
                "No river cell has a value in %s, though later days have. Those maps say missing "
                "data, and are published again if the values arrive.",
                _describe_dekads(self.empty),
            )
        if self.foreign:
            log.warning(
                "In %s, most river cells lie far outside their baseline range. Is "
                "the discharge from another model version, or in another unit, than the baseline?",
                _describe_dekads(self.foreign),
            )


def _describe_dekads(days: list[int]) -> str:
    first = dekads.iso(days[0])
    return f"{len(days)} dekads from {first} on" if days[1:] else f"the dekad {first}"
