"""Two ways in which Linux can make a listening TCP socket drop new connections. Open connections go on."""

from __future__ import annotations

import ctypes
import ipaddress
import os
import socket
import struct
from typing import Protocol

LOOPBACK = "127.0.0.1"

# From linux/tcp.h.
_TCP_MD5SIG_EXT = 32
_TCP_MD5SIG_FLAG_PREFIX = 1

# From asm/socket.h and linux/filter.h.
_SO_ATTACH_FILTER = 26
_LOAD_WORD = 0x20
_LOAD_HALF_WORD = 0x28
_JUMP_IF_EQUAL = 0x15
_RETURN = 0x06
_SOURCE_ADDRESS_OFFSET = 0xFFF00000 + 12  # in the IP header
_SOURCE_PORT_OFFSET = 0  # in the TCP header
_KEEP_PACKET = 0xFFFFFFFF
_DROP_PACKET = 0


class PortLock(Protocol):
    def lock(self, listener: socket.socket) -> None:
        """From now on nobody can connect. Raises OSError if the system does not allow this kind of lock."""

    def admit(self, listener: socket.socket, client: socket.socket) -> None:
        """Lets in `client`, a socket of this process that has its local port already."""


class SignatureLock:
    """Demands a TCP signature (RFC 2385) under a key that never leaves this process. It needs no privilege."""

    def __init__(self) -> None:
        self._key = os.urandom(32)

    def lock(self, listener: socket.socket) -> None:
        self._set_key(listener)

    def admit(self, listener: socket.socket, client: socket.socket) -> None:
        self._set_key(client)

    def _set_key(self, own: socket.socket) -> None:
        if own.family == socket.AF_INET6:  # gRPC reaches IPv4 addresses through IPv6 sockets
            peer = struct.pack("=H6x16s", own.family, ipaddress.IPv6Address("::ffff:0.0.0.0").packed)
        else:
            peer = struct.pack("=H", own.family)
        prefix_length = 0  # the key is for every peer
        option = struct.pack("=128sBBH4x80s", peer, _TCP_MD5SIG_FLAG_PREFIX, prefix_length, len(self._key), self._key)
        own.setsockopt(socket.IPPROTO_TCP, _TCP_MD5SIG_EXT, option)


class FilterLock:
    """A packet filter, for kernels without TCP signatures. Recent kernels let only root attach one."""

    def lock(self, listener: socket.socket) -> None:
        self._keep_only_packets_from(listener, port=0)

    def admit(self, listener: socket.socket, client: socket.socket) -> None:
        self._keep_only_packets_from(listener, port=client.getsockname()[1])

    def _keep_only_packets_from(self, listener: socket.socket, port: int) -> None:
        # Each is (operation, instructions to skip if true, instructions to skip if false, operand).
        instructions = [
            (_LOAD_WORD, 0, 0, _SOURCE_ADDRESS_OFFSET),
            (_JUMP_IF_EQUAL, 0, 3, int(ipaddress.IPv4Address(LOOPBACK))),
            (_LOAD_HALF_WORD, 0, 0, _SOURCE_PORT_OFFSET),
            (_JUMP_IF_EQUAL, 0, 1, port),
            (_RETURN, 0, 0, _KEEP_PACKET),
            (_RETURN, 0, 0, _DROP_PACKET),
        ]
        program = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *each) for each in instructions))
        option = struct.pack("HP", len(instructions), ctypes.addressof(program))
        listener.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, option)
