"""Keep the skill that was measured on a project's own rivers, for its outlooks to state."""

import pandas as pd

from lfi_grid.monitoring.workspace import Workspace
from lfi_grid.outlooks import measured
from lfi_grid.outlooks.members import FORECAST, HISTORY
from lfi_grid.project.state_file import StateFile

_LEADS_STATED = 3


def remember_skill(workspace: Workspace, table: pd.DataFrame, kind: str, years: str) -> None:
    """Note the median skill of one `kind` of outlook, from the table of `analyse skill`."""
    skills = table.loc[table["kind"] == kind, "median_skill_climatology"][:_LEADS_STATED]
    if kind in (HISTORY, FORECAST) and skills.notna().all():
        file = StateFile(workspace.config.output.private, "skill")
        entry = {"calibration_id": workspace.calibration.id, "years": years, "skills": [*skills]}
        file.keep(file.known | {kind: entry})


def recall_skill(workspace: Workspace, kind: str) -> str:
    """State the skill that was measured with this calibration, or else the published one."""
    entry = StateFile(workspace.config.output.private, "skill").known.get(kind, {})
    if entry.get("calibration_id") != workspace.calibration.id:
        return measured.published_skill(kind)
    return measured.skill_sentence(kind, entry["skills"], f"on these rivers in {entry['years']}")
