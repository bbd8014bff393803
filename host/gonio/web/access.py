"""Who may do what: the key, and a limit on each client's rate."""

import hmac
import ipaddress
import secrets
import threading
from dataclasses import dataclass, field
from enum import Enum, auto

from gonio.clock import Clock

BURST, PER_SECOND = 30, 5.0  # of one client's commands and wrong keys: far more than a finger makes
_MOST_CLIENTS = 1000
_KEY_BYTES = 12


class Needs(Enum):
    NOTHING = auto()
    """It is the same for every monitor, as a script is."""
    VIEWER = auto()
    """The key, if the monitor is private."""
    THIS_MACHINE = auto()
    """The same, and the key from any other machine."""
    KEY = auto()


@dataclass(frozen=True)
class Access:
    key: str = field(default_factory=lambda: secrets.token_urlsafe(_KEY_BYTES), repr=False)
    is_private: bool = False

    def is_key(self, given: str) -> bool:
        return hmac.compare_digest(given.encode(errors="replace"), self.key.encode())

    def needs_key(self, needs: Needs, is_local: bool) -> bool:
        if needs is Needs.NOTHING:
            return False
        return self.is_private or needs is Needs.KEY or (needs is Needs.THIS_MACHINE and not is_local)


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class RateLimit:
    """A bucket of tokens for each client."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._lock = clock, threading.Lock()
        self._full_at_s: dict[str, float] = {}

    def allows(self, client: str, is_counted: bool) -> bool:
        with self._lock:
            now_s = self._clock.monotonic_s()
            full_at_s = max(self._full_at_s.pop(client, now_s), now_s)
            is_allowed = full_at_s - now_s <= (BURST - 1) / PER_SECOND
            self._full_at_s[client] = full_at_s + (is_allowed and is_counted) / PER_SECOND
            if len(self._full_at_s) > _MOST_CLIENTS:
                del self._full_at_s[next(iter(self._full_at_s))]
            return is_allowed
