"""What blightd takes from dbus-next, which does not import by itself on Python 3.15."""

import sys
import typing

if sys.version_info >= (3, 15):
    # Gone from typing. dbus-next puts it on three decorators, where it only spoke to type checkers.
    vars(typing).setdefault("no_type_check_decorator", lambda decorator: decorator)

from dbus_next.aio.message_bus import MessageBus
from dbus_next.constants import BusType, ErrorType, MessageFlag, MessageType, NameFlag, RequestNameReply
from dbus_next.errors import AuthError, DBusError, InvalidAddressError
from dbus_next.message import Message
from dbus_next.signature import Variant

__all__ = [
    "AuthError",
    "BusType",
    "DBusError",
    "ErrorType",
    "InvalidAddressError",
    "Message",
    "MessageBus",
    "MessageFlag",
    "MessageType",
    "NameFlag",
    "RequestNameReply",
    "Variant",
]
