"""Logs on standard error: readable on a terminal, and JSON elsewhere."""

import sys

import structlog


def configure() -> None:
    plain = structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback)
    json = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper("iso"),
            *([plain] if sys.stderr.isatty() else json),
        ],
        logger_factory=structlog.PrintLoggerFactory(sys.stderr),
    )
