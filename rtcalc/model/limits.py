"""Bounds far above real use. Input beyond them is refused, so that it cannot fill memory."""

MAX_SYMBOLS = 500_000
MAX_SYMBOL_LENGTH = 64
MAX_FIELD_LENGTH = 256
MAX_PENDING_ACTIONS = 1_000_000
MAX_PRICE = 1e15
MAX_REJECTS_PER_BATCH = 100


def symbol_fault(symbol: str) -> str | None:
    """Why this text cannot be a symbol, if it cannot."""
    if not symbol.strip():
        return "the symbol is empty"
    if len(symbol) > MAX_SYMBOL_LENGTH:
        return f"the symbol is longer than {MAX_SYMBOL_LENGTH} characters"
    if not symbol.isprintable():
        return f"the symbol {symbol!r} holds a control character"
    return None


def are_symbols(texts: tuple[str, ...]) -> bool:
    """Whether none of many stripped texts has a `symbol_fault`."""
    return all(texts) and max(map(len, texts)) <= MAX_SYMBOL_LENGTH and "".join(texts).isprintable()
