"""What a worker tells its operator: the log, the status report and the metrics."""

import time
from collections import Counter as Tally

import structlog
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from rtcalc.live.inputs import Inputs
from rtcalc.live.journal import sequence_of
from rtcalc.live.machine import Machine
from rtcalc.live.outbox import Outbox
from rtcalc.model.events import Ticks
from rtcalc.model.records import STALE, Alert, DayEnd, Levels, Receipt, Record, Reject
from rtcalc.model.times import DAWN, MILLISECOND, SECOND, to_datetime
from rtcalc.streams.decoding import Piece
from rtcalc.streams.entries import id_order
from rtcalc.streams.outputs import Report

_LINES_PER_WINDOW, _WINDOW_S = 10, 10.0
_NAMES_REPORTED = 50


class Monitor:
    def __init__(self, report: Report, book: str) -> None:
        self.report = report
        self.log = structlog.get_logger().bind(book=book)
        self._lines: Tally[str] = Tally()
        self._window_began = self._surveyed_at = 0.0
        self._levels: Levels | None = None

        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"rtcalc_{name}", text, labels, registry=registry)

        self._ticks = counter("ticks", "Ticks read.")
        self._published = counter("levels", "Levels and closes committed.")
        self._rejects = counter("rejects", "Inputs refused.")
        self._alerts = counter("alerts", "Alerts raised.", "severity", "code")
        self.breaks = counter("redis_errors", "Tries that Redis did not serve.")
        self._commits = Histogram("rtcalc_commit_seconds", "Time taken by a commit.", registry=registry)
        gauges = {
            "leader": ("1 on the leader.", lambda: report.role == "leader"),
            "lag_seconds": ("The wait of the oldest unread entry or overdue level.", lambda: report.lag_s),
            "unread_entries": ("Entries not yet read.", lambda: sum(report.unread.values())),
            "last_level_timestamp_seconds": (
                "The time of the last level.",
                lambda: report.last_level.timestamp() if report.last_level else 0,
            ),
            "stale_series": ("Series whose last level was stale.", lambda: report.stale_series_count),
            "stale_members": ("Constituents with no recent trade.", lambda: report.stale_members_count),
            "held_ticks": ("Trades held by the jump guard.", lambda: report.held_ticks),
            "pending_actions": ("Actions still to come.", lambda: report.pending_actions),
            "suspended_indices": ("Indices whose publication is suspended.", lambda: len(report.suspended)),
        }
        for name, (text, read) in gauges.items():
            Gauge(f"rtcalc_{name}", text, registry=registry).set_function(read)

    def say(self, severity: str, event: str, **details: object) -> None:
        """Log a few lines of each kind in each window of time, and count the rest."""
        self._turn_window()
        self._lines[event] += 1
        if self._lines[event] <= _LINES_PER_WINDOW:
            getattr(self.log, severity)(event, **{name: each for name, each in details.items() if each != ""})

    def _turn_window(self) -> None:
        if (now := time.monotonic()) - self._window_began >= _WINDOW_S:
            for event, count in self._lines.items():
                if count > _LINES_PER_WINDOW:
                    self.log.info("lines_left_out", of=event, count=count - _LINES_PER_WINDOW)
            self._lines, self._window_began = Tally(), now

    def note(self, record: Record) -> None:
        match record:
            case Levels():
                self._levels = record
            case Reject():
                self._rejects.inc()
                self.say("warning", "rejected", where=record.where, reason=record.reason)
            case Alert():
                self._alerts.labels(record.severity, record.code).inc()
                self.say(record.severity, record.code, message=record.message)
            case Receipt():
                self.say("info", "receipt", id=record.id, status=record.status, reason=record.reason)
            case DayEnd():
                self.say("info", "day_closed", day=str(record.day))

    def count_piece(self, piece: Piece) -> None:
        if isinstance(piece.content, Ticks):
            self._ticks.inc(len(piece.content))

    def committed(self, outbox: Outbox, took_s: float) -> None:
        self._published.inc(outbox.levels)
        self._commits.observe(took_s)
        if outbox.parts["publications"] and self._levels is not None:
            self.report.last_level = to_datetime(self._levels.time_ns)

    def survey(self, machine: Machine, inputs: Inputs | None = None, grace_s: float = 0) -> None:
        """Bring the report up to date, a few times a second at most."""
        if time.monotonic() < self._surveyed_at:
            return
        began = time.monotonic()
        self._turn_window()
        report, state, engine = self.report, machine.state, machine.engine
        report.clock, report.day, report.commit = state.clock, engine.day, sequence_of(state.commit)
        report.time = to_datetime(engine.now_ns) if engine.now_ns > DAWN else None
        report.last_tick = to_datetime(state.last_tick_ns) if state.last_tick_ns > DAWN else None
        report.held_ticks, report.suspended = len(engine.held_ticks()), engine.suspended()
        report.pending_actions = engine.pending_actions()
        members = engine.stale_members()
        report.stale_members, report.stale_members_count = members[:_NAMES_REPORTED], len(members)
        if (levels := self._levels) is not None:
            stale = (levels.statuses == STALE).nonzero()[0]
            report.stale_series = [levels.series.tickers[row] for row in stale[:_NAMES_REPORTED].tolist()]
            report.stale_series_count = len(stale)
        streams = inputs.all if inputs else []
        report.unread = {each.key: len(each.entries) + each.unfetched for each in streams}
        waits_ns = [0]
        if inputs and state.clock == "wall":
            now_ns = time.time_ns()
            waits_ns.append(now_ns - engine.next_ns() - round(grace_s * SECOND))
            behind = (each for each in streams if not each.drained_ns and each.unfetched)
            waits_ns += (now_ns - id_order(each.fetched.id)[0] * MILLISECOND for each in behind)
        report.lag_s = round(max(waits_ns) / SECOND, 3)
        self._surveyed_at = began + max(0.25, 50 * (time.monotonic() - began))
