"""The error for a job whose optional libraries are not installed."""

from connectors.messages.event import InputError


def missing_extra(place: str, job: str, extra: str) -> InputError:
    return InputError(
        f"{place}: {job} needs the `{extra}` extra; "
        f'install it from a clone of the project with: pip install ".[{extra}]"'
    )
