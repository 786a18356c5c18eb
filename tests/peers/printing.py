"""Prints results in the form that the manual shows."""


def print_head(name: str, *columns: str) -> None:
    """`./dev tables` puts the table at the marker of that name."""
    print(f"\n<!-- table {name} -->")
    print_row(*columns)
    print("|---" * len(columns) + "|", flush=True)


def print_row(*cells: str) -> None:
    print("".join(f"| {cell} " if cell else "| " for cell in cells) + "|", flush=True)


def figure(value: float, digits: int = 3) -> str:
    """With so many significant digits, or with all of its whole part."""
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2] or 0)
    return f"{value:,.{max(digits - 1 - exponent, 0)}f}"
