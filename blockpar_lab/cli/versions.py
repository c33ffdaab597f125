"""Which installed packages have versions that the lab does not work with."""

from importlib import metadata

from packaging.requirements import Requirement

DISTRIBUTION = "blockpar-lab"
# Versions that are known to break the lab, and how that shows.
BROKEN = {"ipykernel==7.0.*": "with it, no widget ever shows a result"}


def broken_versions() -> list[str]:
    return [
        f"{bad.name} {version} is faulty: {BROKEN[text]}."
        for text, bad in zip(BROKEN, map(Requirement, BROKEN), strict=True)
        if (version := installed(bad.name)) and bad.specifier.contains(version, prereleases=True)
    ]


def unmet_requirements() -> list[Requirement]:
    """List the requirements that an installed package fails, as after an upgrade by conda."""
    try:
        declared = map(Requirement, metadata.requires(DISTRIBUTION) or [])
    except metadata.PackageNotFoundError:  # run from a clone, without being installed
        return []
    return [
        wanted
        for wanted in declared
        if (wanted.marker is None or wanted.marker.evaluate({"extra": ""}))
        and (version := installed(wanted.name))
        and not wanted.specifier.contains(version, prereleases=True)
    ]


def installed(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None
