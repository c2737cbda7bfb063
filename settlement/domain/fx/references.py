"""References. They follow from the book alone, so a second run gives the same ones."""

from typing import Literal

CANCELLATION = 99  # the version of a CANC


def instruction_reference(month: str, number: int) -> str:
    """`FX2611000001` is the first instruction of November 2026."""
    return f"FX{month[2:4]}{month[5:]}{number:06}"


def message_reference(
    instruction_reference: str, type: Literal["MT300", "MT304"], version: int = 1
) -> str:
    """Field 20. C is a confirmation to the member, P an advice to the provider."""
    if not 1 <= version <= CANCELLATION:
        raise ValueError(f"{instruction_reference}: there is no version {version}")
    if type == "MT300" and version == 1:
        return instruction_reference
    return f"{instruction_reference}{'C' if type == 'MT300' else 'P'}{version:02}"
