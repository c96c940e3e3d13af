"""The lines that ``status`` prints when it is not asked for JSON."""

from typing import Any


def status_facts(found: dict[str, Any]) -> dict[str, str]:
    """Turn what `Project.status` returns into a labelled line for each fact."""
    from lfi_grid.project.history import describe_extent

    made, last, following = found["calibration"], found["last_dekad"], found["next_dekad"]
    fitted = made["fitted_cells"]
    facts = {
        "Calibration": f"{made['path']} ({made['id']})",
        "Baseline": "{}–{}".format(*made["baseline"]),
        made["kind"].capitalize(): f"{made['river_cells']:,}, of which {fitted:,} have a fit",
        "History": describe_extent(found["history"]),
        "Last dekad": f"{last['start']} to {last['end']}, {last['age_days']} days ago"
        if last
        else "none yet",
    }
    for name, count in last["cells"].items() if last else ():
        facts[f"  {name.replace('_', ' ')}"] = f"{count:,}"
    if last:
        count = last["understated"]
        facts["Understated"] = (
            "not recorded in this map, nor are dry rivers"
            if count is None
            else f"{count:,} of the {made['kind']} with an index"
        )
    reasons = {"is held by": found["held_days"], "waits for": following["waits_for"]}
    states = [f"{words} {_in_words(ranges)}" for words, ranges in reasons.items() if ranges]
    state = ", and ".join(states) or "is ready; run lfi-grid update"
    facts["Next dekad"] = f"{following['start']} to {following['end']} {state}"
    if ahead := found.get("outlook"):
        facts["Outlook"] = (
            f"from {ahead['kind']}; the newest is {ahead['newest'] or 'not yet made'}"
        )
    facts |= {f"Finding {number}": text for number, text in enumerate(found["findings"], 1)}
    facts |= {f"Problem {number}": text for number, text in enumerate(found["problems"], 1)}
    return facts | ({"Stale": "yes"} if found["stale"] else {})


def _in_words(ranges: list[str]) -> str:
    return ", ".join(" to ".join(dict.fromkeys(days.split("/"))) for days in ranges)
