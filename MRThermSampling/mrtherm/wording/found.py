"""What a reconstruction's summary says was found, whichever release wrote it."""

from __future__ import annotations

from mrtherm.wording.text import Summary


def planes_of(summary: Summary) -> list[Summary]:
    """The first plane's figures stand in the summary itself."""
    return [summary, *summary.get("more_planes", ())]


def heat_in(plane: Summary) -> Summary | None:
    """The reading that shows a plane's heating best. None if it has none."""
    is_clear = plane["peak"].get("is_clear", plane.get("heating_found", True))
    return plane.get("lasting_peak") or (plane["peak"] if is_clear else None)


def cold_in(plane: Summary) -> Summary | None:
    """A plane's coldest reading, if it is clear of the noise."""
    return plane["coldest"] if plane.get("coldest", {}).get("is_clear") else None


def main_reading(plane: Summary) -> Summary:
    """The one whose frame and place the pictures show."""
    return heat_in(plane) or cold_in(plane) or plane["peak"]


def extremes_c(summary: Summary) -> tuple[float | None, float | None]:
    """The coldest and the hottest of all planes. None where no cooling or no heating was found."""
    cold_c, hot_c = (
        [reading["temperature_c"] for reading in map(found_in, planes_of(summary)) if reading]
        for found_in in (cold_in, heat_in)
    )
    is_heated = summary.get("heating_found", True)  # Earlier releases judged no single plane.
    return min(cold_c, default=None), max(hot_c, default=None) if is_heated else None


def start_c(summary: Summary) -> float | None:
    """The first release did not store it."""
    return summary.get("made_from", {}).get("settings", {}).get("body_c", {}).get("value")


def reliable_share(summary: Summary) -> float:
    """Of the tissue that is not fat, in the worst plane."""
    return min(plane.get("reliability", {}).get("share", 1.0) for plane in planes_of(summary))


def fat_share(summary: Summary) -> float:
    """Of the tissue, what has too little water to be read, in the plane that has most."""
    return max(map(fat_share_in, planes_of(summary)))


def fat_share_in(plane: Summary) -> float:
    """Of one plane, or of the live status's frame."""
    return plane["fat"]["share"] if plane.get("fat") else 0.0


def has_drift_finding(summary: Summary) -> bool:
    return any(finding["cause"] == "drift" for finding in summary["findings"])


def limit_verdict(point: Summary) -> str | None:
    """The first release stored no verdicts, and gave no all-clear that still holds."""
    return point.get("verdict", "may have passed" if point["may_have_passed"] else None)
