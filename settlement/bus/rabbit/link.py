"""One connection: made when needed, every use bounded, and cut when the broker is silent.

It is not aio-pika's robust connection, which would declare a lost queue again, empty.
"""

import asyncio
import logging
import ssl
import warnings
from collections import deque
from collections.abc import Coroutine, Mapping, Sequence
from contextlib import suppress
from itertools import count
from typing import Any, TypeVar
from weakref import WeakSet, WeakValueDictionary

import aio_pika
from aio_pika.abc import AbstractChannel
from aio_pika.exceptions import ProbableAuthenticationError
from aiormq.connection import TCPTransportFactory, TLSTransportFactory, TransportFactory
from tenacity import AsyncRetrying, retry_if_exception, stop_after_attempt, wait_random_exponential
from yarl import URL

from settlement.bus.address import Address
from settlement.bus.base import Blocked, BusError
from settlement.bus.rabbit.arrivals import Recipient, Sieve

T = TypeVar("T")
HEARTBEAT_SECONDS = 10
CONNECT_ROUNDS = 3

# They log each failure that they also raise. Whoever wants that sets a level beforehand.
for _library in map(logging.getLogger, ("aio_pika", "aiormq")):
    _library.setLevel(_library.level or logging.CRITICAL)
# aio-pika tries to close a connection that we have cut, from whichever thread collects it.
warnings.filterwarnings("ignore", "coroutine 'Connection.close' was never awaited")


class _Socket(TransportFactory):
    """Keeps hold of the socket, because a polite close waits for a broker that may never read."""

    def __init__(self, recipients: Mapping[int, Recipient]) -> None:
        self._recipients = recipients
        self._writer: asyncio.StreamWriter | None = None

    async def create(
        self, url: URL, **kwargs: Any
    ) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        factory = TLSTransportFactory() if url.scheme == "amqps" else TCPTransportFactory()
        reader, self._writer = await factory.create(url, **kwargs)
        sieve = Sieve(self._recipients, reader.feed_data)
        reader.feed_data = sieve.feed  # type: ignore[assignment, method-assign]
        return reader, self._writer

    def cut(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.transport.abort()


class Link:
    def __init__(self, addresses: Sequence[Address], name: str, timeout: float) -> None:
        self._addresses = deque(addresses)
        self._name = name
        self._timeout = timeout
        self._connection: aio_pika.Connection | None = None
        # Who takes the messages that are delivered on a channel, by its number.
        self.recipients = WeakValueDictionary[int, Recipient]()
        self._socket = _Socket(self.recipients)
        self._connecting = asyncio.Lock()
        self._channels: WeakSet[AbstractChannel] = WeakSet()
        self._channel_numbers = count()
        self._closed = False

    async def bounded(self, work: Coroutine[Any, Any, T]) -> T:
        """The result within the timeout, or BusError. It does not wait for a cancellation."""
        task = asyncio.create_task(work)
        try:
            await asyncio.wait([task], timeout=self._timeout)
            if not task.done():
                raise await self._silence()
        finally:
            task.cancel()
        if task.cancelled():
            raise self._error("the connection was lost")
        if (error := task.exception()) and not isinstance(error, BusError):
            raise self._error(_reason(error))
        return task.result()

    async def channel(self, *, confirms: bool = False) -> AbstractChannel:
        async with self._connecting:
            connection = self._live() or await self._connect()
            channels = self._channels
        channel = await connection.channel(
            _free_number(connection, self._channel_numbers),
            publisher_confirms=confirms,
            on_return_raises=confirms,
        )
        channels.add(channel)
        return channel

    def holds(self, channel: AbstractChannel) -> bool:
        """Whether the channel is open. It learns only later that its connection was cut."""
        return channel in self._channels and not channel.is_closed and bool(self._live())

    async def unblocked(self) -> None:
        if (connection := self._live()) and connection.transport:
            ready = asyncio.ensure_future(connection.transport.ready())
            lost = connection.transport.connection.closing
            try:
                await asyncio.wait([ready, lost], return_when=asyncio.FIRST_COMPLETED)
            finally:
                ready.cancel()
                lost.cancel()

    async def close(self) -> None:
        self._closed = True
        if connection := self._live():
            await asyncio.wait([asyncio.create_task(connection.close())], timeout=2)
        self._cut()

    def _live(self) -> aio_pika.Connection | None:
        transport = self._connection and self._connection.transport
        return self._connection if transport and transport.connection.is_opened else None

    def _cut(self) -> None:
        self._connection = None
        self._channels = WeakSet()
        self._socket.cut()

    async def _silence(self) -> BusError:
        try:
            await asyncio.wait_for(self.unblocked(), 0.05)
        except TimeoutError:
            # Keep the connection: each new one would leave another copy of the batch waiting.
            return Blocked(self._error("it takes no messages during its memory or disk alarm"))
        self._cut()
        return self._error(f"no answer within {self._timeout:g} s")

    async def _connect(self) -> aio_pika.Connection:
        retrying = AsyncRetrying(
            stop=stop_after_attempt(CONNECT_ROUNDS * len(self._addresses)),
            wait=wait_random_exponential(multiplier=0.05, max=0.5),
            retry=retry_if_exception(_may_pass),
            reraise=True,
        )
        connection: aio_pika.Connection = await retrying(self._connect_once)
        self._connection = connection
        return connection

    async def _connect_once(self) -> aio_pika.Connection:
        if self._closed:
            raise BusError("the bus is closed")
        self._cut()
        self._addresses.rotate(-1)  # the one in use is last; the next attempt takes another
        url = URL(self._addresses[-1].url)
        options = {"heartbeat": str(HEARTBEAT_SECONDS), "name": self._name, **url.query}
        connection = aio_pika.Connection(url.with_query(options))
        self._socket = connection.kwargs["transport_factory"] = _Socket(self.recipients)
        await connection.connect(timeout=self._timeout / min(len(self._addresses), 3))
        return connection

    def _error(self, reason: str) -> BusError:
        address = self._addresses[-1]
        return BusError(f"broker {address.place}, as user {address.user}: {reason}")


def _free_number(connection: aio_pika.Connection, counter: "count[int]") -> int:
    """In rotation: the library reuses a number before the broker has finished with it."""
    assert connection.transport
    underlay = connection.transport.connection
    highest = underlay.connection_tune.channel_max or 65535
    for _ in range(highest):
        if (number := next(counter) % highest + 1) not in underlay.channels:
            return number
    raise BusError(f"the broker allows {highest} channels: raise its channel_max")


def _may_pass(error: BaseException) -> bool:
    refused = isinstance(error, ProbableAuthenticationError) or _bad_certificate(error)
    return isinstance(error, Exception) and not refused and not isinstance(error, BusError)


def _bad_certificate(error: BaseException) -> ssl.SSLCertVerificationError | None:
    cause = error.__cause__
    return cause if isinstance(cause, ssl.SSLCertVerificationError) else None


def _reason(error: BaseException) -> str:
    if refused := _bad_certificate(error):
        return f"its certificate is refused ({refused.verify_message}); check cafile and the host"
    if isinstance(error, ProbableAuthenticationError):
        return "the login is refused; check the user and the password"
    if isinstance(error, TimeoutError):
        return "no answer"
    with suppress(IndexError):
        if isinstance(error.args[-1], str):
            return error.args[-1]
    return f"the connection was lost ({type(error).__name__})"
