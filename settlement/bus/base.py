"""The contract that every bus keeps. Queue names here are without the prefix."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from settlement.errors import SettlementError

INBOUND = "inbound"
RETURNED = "inbound.returned"  # inbound messages that the broker gave up delivering
PROVIDER = "provider"
BANK = "bank"
MARKET = "market"
EVENTS = "events"
DEAD = "dead"
SERVICE_QUEUES = (INBOUND, RETURNED, PROVIDER, BANK, MARKET, EVENTS, DEAD)

# Between the simulated parties; the service never reads or writes these.
SIM_CLS = "sim.cls"
SIM_AGENT = "sim.agent"
SIM_MEMBERS = "sim.members"
SIM_BANK = "sim.bank"
SIM_QUEUES = (SIM_CLS, SIM_AGENT, SIM_MEMBERS, SIM_BANK)

# A party is named like the queue that it reads; this is the CCP's own name.
SERVICE = "service"

# Generous, because a worker that crashes counts against every message that it had fetched.
DELIVERY_LIMIT = 1000


def member_queue(member: str) -> str:
    return f"member.{member}"


def exchange_for(queue: str) -> str:
    """The way into a queue. Under one name, reading it and writing another would allow binding."""
    return f"to.{queue}"


def dead_letter_queue(queue: str) -> str | None:
    """Where a message goes past the delivery limit. None: the queue has no limit."""
    if queue == DEAD or queue in SIM_QUEUES:
        return None
    return RETURNED if queue == INBOUND else DEAD


class BusError(SettlementError):
    """The broker is away or did not confirm. What was being published may still arrive."""


class Blocked(BusError):
    """The broker takes no message from anybody, during its memory or disk alarm."""


class QueueRefuses(BusError):
    """The broker is there, but a queue is full or down. The other queues may take messages."""


class TooLarge(BusError):
    """Trying again is of no use."""

    def __init__(self, most_bytes: int) -> None:
        super().__init__(f"the broker takes no message of more than {most_bytes:,} bytes")
        self.most_bytes = most_bytes


class MissingQueue(BusError):
    """Trying again is of no use until the queue has been declared."""

    def __init__(self, prefix: str, queue: str) -> None:
        super().__init__(f"queue {prefix}.{queue} does not exist; the service declares it")
        self.queue = queue


@dataclass(frozen=True, slots=True)
class Message:
    queue: str
    type: str
    body: bytes
    id: str = ""
    # On receipt: the party that the broker vouches for (`provider`, `member.ALDFR`), or None.
    sender: str | None = None
    headers: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Delivery:
    message: Message
    receipt: object  # the bus's own handle
    is_redelivered: bool = False  # another reader had it, so it may have lost its place


@dataclass(frozen=True, slots=True)
class QueueDepth:
    queue: str
    messages: int | None  # waiting to be received; None: the queue does not exist
    consumers: int
    fetched: int = field(default=0, compare=False)  # those of them that have left the broker


class Bus(Protocol):
    """Blocking, and safe to call from several threads. No call waits without a bound."""

    @property
    def prefix(self) -> str: ...

    @property
    def verifies_senders(self) -> bool:
        """Whether each party has its own broker user, so that `Message.sender` can be required."""

    def declare(self, queues: Sequence[str]) -> None:
        """Nothing else creates a queue, so that a lost one is noticed."""

    def depths(self, queues: Sequence[str]) -> list[QueueDepth]: ...

    def publish(self, messages: Sequence[Message]) -> None:
        """Return once every message is safely queued, in order per queue, or raise BusError."""

    def receive(self, queues: Sequence[str], limit: int = 500, wait: float = 0) -> list[Delivery]:
        """What has arrived, in order. Wait up to `wait` real seconds for the first."""

    def ack(self, deliveries: Sequence[Delivery]) -> None: ...

    def requeue(self, deliveries: Sequence[Delivery]) -> None:
        """Hand back unhandled, to be received next. Past the delivery limit: dead-lettered."""

    def let_go(self, queues: Sequence[str]) -> None:
        """Stop reading them, so that another process can. The next `receive` begins again."""

    def delete(self, queues: Sequence[str]) -> None: ...

    def close(self) -> None:
        """What was received and not acknowledged goes back to its queue."""
