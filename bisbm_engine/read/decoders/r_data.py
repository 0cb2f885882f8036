"""Copies the vectors, lists and S4 objects out of R's serialization. Runs in its own process.

The answer is a tree of kinds, lengths and attributes, which says where in the output each vector
lies. Functions, promises and the like are parsed only to get past them, and come out as `other`.
"""

import importlib.util
import io
import json
import os
import struct
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any, BinaryIO, cast

import numpy as np

# The package's own __init__ loads its converters, with pandas and xarray: half a second, unused.
if not TYPE_CHECKING and (_spec := importlib.util.find_spec("rdata")):
    sys.modules.setdefault("rdata", importlib.util.module_from_spec(_spec))

from rdata.parser import RObject, RObjectInfo
from rdata.parser import RObjectType as Type
from rdata.parser._ascii import ParserASCII
from rdata.parser._binary import ParserBinary
from rdata.parser._parser import BYTECODE_SPECIAL_SET, Parser
from rdata.parser._xdr import ParserXDR

# A workspace is a linked list, which the parser follows by recursion.
MOST_FRAMES = 60_000
DEEPEST_COPIED = 40

_HAS_ATTRIBUTES, _LATIN1, _UTF8 = 1 << 9, 1 << 14, 1 << 15
_PERSISTENT, _PACKAGE, _BASE_NAMESPACE, _UNBOUND = 247, 248, 250, 252
_STRING = Type.CHAR.value
_IN_BYTECODE = {type.value for type in BYTECODE_SPECIAL_SET}
_NUMBERS = {Type.LGL: "logical", Type.INT: "integer", Type.REAL: "double"}
# Where older Bioconductor classes keep their assays. No other environment is looked into.
_HOLD_ASSAYS = (".xData", "assayData")

Node = dict[str, Any]


class TooManyError(Exception):
    """There are more objects than the limit."""


def decode(file: BinaryIO, output: BinaryIO, max_objects: int) -> dict[str, Any]:
    sys.setrecursionlimit(MOST_FRAMES)
    is_workspace = file.read(2) == b"RD"
    file.seek(0)
    if is_workspace:
        file.readline(8)
    parsers: dict[bytes, type[_Xdr | _Ascii | _Native]] = {b"X": _Xdr, b"A": _Ascii, b"B": _Native}
    parser = parsers[file.readline(4).strip()](file, max_objects)
    try:
        parser.encoding = parser.parse_extra_info(parser.parse_versions()).encoding
        root = parser.parse_R_object([])
        copier = _Copier(output, max_objects)
        tree = copier.named(_pairs(root), 0) if is_workspace else copier.copy(root, 0)
    except TooManyError:
        return {"too_large": [max_objects + 1, max_objects, "R objects"]}
    except RecursionError:
        return {"damaged": "its objects are nested too deeply"}
    return {"tree": tree, "is_workspace": is_workspace}


class _Whole(Parser):
    """rdata's parser, with the types that it lacks, and with each length checked before use."""

    file: Any

    def __init__(self, file: BinaryIO, max_objects: int) -> None:
        Parser.__init__(self, expand_altrep=False)
        self.file, self.size = file, os.fstat(file.fileno()).st_size
        self.objects_left = max_objects
        self.encoding: str | None = None
        self.unread: int | None = None

    def next_int(self) -> int:
        return super().parse_int()

    def next_bytes(self, length: int) -> bytes:
        found: bytes = self.file.read(self.checked(length))
        if len(found) < length:
            raise ValueError("it ends too soon")
        return found

    def skip_raw(self, length: int) -> None:
        self.next_bytes(length)

    def checked(self, length: int) -> int:
        if not 0 <= length <= self.size:
            raise ValueError("it ends too soon for a length that it declares")
        return length

    def parse_int(self) -> int:
        found, self.unread = self.unread, None
        return self.next_int() if found is None else found

    def parse_length(self) -> int:
        length = self.parse_int()
        if length == -1:  # A long vector.
            length = (self.parse_int() << 32) + self.parse_int() % 2**32
        return self.checked(length)

    def _parse_array(self, dtype: Any) -> Any:
        length = self.parse_length()
        self.checked(length * 2)  # Even as text, a value takes two bytes.
        values = self._parse_array_values(dtype, length)
        if len(values) < length:
            raise ValueError("it ends too soon")
        return values

    def parse_nullable_int_array(self, **_: Any) -> Any:
        return self._parse_array(np.int32)

    parse_nullable_bool_array = parse_nullable_int_array

    def _parse_vector_value(self, reference_list: Any, bytecode_rep_list: Any = None) -> Any:
        return [self.parse_R_object(reference_list) for _ in range(self.parse_length())]

    def _parse_bytecode(self, reference_list: Any, bytecode_rep_list: Any = None) -> Any:
        if bytecode_rep_list is None:
            self.unread = self.checked(self.parse_int())
        return super()._parse_bytecode(reference_list, bytecode_rep_list)

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
    ) -> RObject:
        self.objects_left -= 1
        if self.objects_left < 0:
            raise TooManyError
        if info_int in _IN_BYTECODE:
            return self._in_bytecode(info_int, reference_list, bytecode_rep_list)
        flags = self.parse_int()
        code, found = flags & 0xFF, _blank()
        if code == Type.STR.value:
            found.info.type, found.value = Type.STR, self._texts()
        elif code == Type.RAW.value:
            self.skip_raw(self.parse_length())
        elif code in (_PERSISTENT, _PACKAGE):
            self.parse_int()
            self._texts()
            reference_list.append(found)
        elif code == Type.WEAKREF.value:
            reference_list.append(found)
        elif code == Type.REF.value:
            place = flags >> 8 or self.parse_int()
            if not 0 < place <= len(reference_list):
                raise ValueError("it refers to an object that it lacks")
            return cast(RObject, reference_list[place - 1])
        elif code not in (_BASE_NAMESPACE, _UNBOUND):
            # With no list of repeats, since a function within byte code has a list of its own.
            self.unread = flags
            return super().parse_R_object(reference_list)
        if flags & _HAS_ATTRIBUTES:
            found.attributes = self.parse_R_object(reference_list)
        return found

    def _in_bytecode(self, code: int, references: Any, repeats: Any) -> RObject:
        """Get past a constant of compiled code. rdata stops at some kinds of them."""
        if code == Type.BCODE.value:
            self._parse_bytecode(references, repeats)
        elif code == Type.BCREPREF.value:
            self.parse_int()
        else:
            if code == Type.BCREPDEF.value:
                _, code = self.parse_int(), self.parse_int()
            if code in (Type.ATTRLANG.value, Type.ATTRLIST.value):
                self.parse_R_object(references)
            self.parse_R_object(references)
            for _ in ("head", "tail"):
                self.parse_R_object(references, repeats, self.parse_int())
        return _blank()

    def _texts(self) -> list[str | None]:
        """As plain strings: an object for each would take ten times the memory and time."""
        texts: list[str | None] = []
        seen: dict[str, str] = {}
        for _ in range(self.parse_length()):
            flags, length = self.next_int(), self.next_int()
            if flags & 0xFF != _STRING:
                raise ValueError("a vector of text holds something else")
            text = None if length == -1 else _text(self.parse_string(length), flags, self.encoding)
            texts.append(text and seen.setdefault(text, text))
        return texts


class _Xdr(_Whole, ParserXDR):
    _INTEGER = struct.Struct(">i")

    def next_int(self) -> int:
        try:
            return int(self._INTEGER.unpack(self.file.read(4))[0])
        except struct.error:
            raise ValueError("it ends too soon") from None

    def parse_string(self, length: int) -> bytes:
        return self.next_bytes(length)


class _Native(_Whole, ParserBinary):
    byteorder = "<"

    def parse_string(self, length: int) -> bytes:
        return self.next_bytes(length)


class _Ascii(_Whole, ParserASCII):
    reads_doubles = False

    def __init__(self, file: BinaryIO, max_objects: int) -> None:
        super().__init__(file, max_objects)
        self.file = io.TextIOWrapper(io.BytesIO(file.read()), "ascii")

    def _readline(self) -> str:
        line: str = self.file.readline()
        if not line.endswith("\n"):
            raise ValueError("it ends too soon")
        # With ascii = NA, R writes doubles in hexadecimal.
        is_hex = line.startswith(("0x", "-0x")) and self.reads_doubles
        return repr(float.fromhex(line)) if is_hex else line[:-1]

    def _parse_array_values(self, dtype: Any, length: int) -> Any:
        self.reads_doubles = dtype is not np.int32
        values = super()._parse_array_values(dtype, length)
        self.reads_doubles = False
        return values

    def skip_raw(self, length: int) -> None:
        for _ in range(length):
            self._readline()


def _blank() -> RObject:
    return RObject(RObjectInfo(Type.ANY, False, False, False, 0, 0), None, None)


def _text(data: bytes, flags: int, native: str | None) -> str:
    """An unmarked string is in the writer's own encoding, which only version 3 records."""
    if data.isascii():
        return data.decode()
    encoding = "cp1252" if flags & _LATIN1 else "utf-8" if flags & _UTF8 else native or "utf-8"
    for each in (encoding, "utf-8"):
        with suppress(UnicodeError, LookupError):
            return data.decode(each)
    return data.decode("cp1252", errors="replace")


def _name(symbol: RObject | None) -> str:
    if symbol is None or symbol.info.type is not Type.SYM:
        return ""
    return _text(symbol.value.value, symbol.value.info.gp << 12, None)


def _pairs(link: RObject | None) -> Iterator[tuple[str, RObject]]:
    while link is not None and link.info.type is Type.LIST:
        yield _name(link.tag), link.value[0]
        link = link.value[1]


class _Copier:
    def __init__(self, output: BinaryIO, max_objects: int) -> None:
        self.output, self.objects_left = output, max_objects
        self.written: dict[int, list[int]] = {}

    def copy(self, found: RObject, depth: int, opens: bool = False) -> Node:
        self.objects_left -= 1
        if self.objects_left < 0:
            raise TooManyError
        type, attributes = found.info.type, found.attributes
        if depth > DEEPEST_COPIED:
            return {"kind": "other"}
        if type is Type.NILVALUE or _name(found) == "\x01NULL\x01":  # The latter is a slot's NULL.
            return {"kind": "null"}
        if type is Type.ENV and opens:
            return self.named(_bindings(found), depth)
        node: Node
        if type is Type.ALTREP:
            info, state, attributes = found.value
            node = self._compact(info, state, depth)
        elif type in _NUMBERS or type is Type.STR:
            kind = _NUMBERS.get(type, "character")
            node = {"kind": kind, "length": len(found.value), "at": self._write(found.value)}
        elif type is Type.VEC:
            items = [self.copy(item, depth + 1) for item in found.value]
            node = {"kind": "list", "length": len(items), "items": items}
        elif type is Type.S4:
            node = {"kind": "S4"}
        else:
            return {"kind": "other"}
        node["attributes"] = {
            name: self.copy(value, depth + 1, name in _HOLD_ASSAYS)
            for name, value in _pairs(attributes)
        }
        return node

    def named(self, pairs: Iterator[tuple[str, RObject]], depth: int) -> Node:
        items = {name: self.copy(value, depth + 1) for name, value in pairs}
        names = {"kind": "character", "length": len(items), "texts": list(items)}
        node = {"kind": "list", "length": len(items), "items": list(items.values())}
        return node | {"attributes": {"names": names}}

    def _compact(self, info: RObject, state: RObject, depth: int) -> Node:
        """R's compact vectors stay compact: 1:1e9 beside a table must cost nothing."""
        name = _name(info.value[0])
        if name in ("compact_intseq", "compact_realseq"):
            length, first, step = map(float, state.value)
            kind = "integer" if name == "compact_intseq" else "double"
            return {"kind": kind, "length": max(int(length), 0), "sequence": [first, step]}
        if name.startswith("wrap_"):
            return self.copy(state.value[0], depth + 1)
        if name == "deferred_string":
            numbers = self.copy(state.value[0], depth + 1)
            text = {"numbers": numbers, "scipen": int(state.value[1].value[0])}
            return {"kind": "character", "length": numbers["length"], **text}
        return {"kind": "other"}

    def _write(self, values: Any) -> list[int]:
        """Once, though several objects may share the environment that holds it."""
        if id(values) not in self.written:
            self.output.write(bytes(-self.output.tell() % 8))
            start, is_text = self.output.tell(), isinstance(values, list)
            self.output.write(json.dumps(values).encode() if is_text else values.data)
            self.written[id(values)] = [start, self.output.tell()]
        return self.written[id(values)]


def _bindings(environment: RObject) -> Iterator[tuple[str, RObject]]:
    """A reference class keeps its field `data` as `.->data`, beside a function that fetches it."""
    table = environment.value.hash_table
    chains = [environment.value.frame, *(table.value if table.info.type is Type.VEC else ())]
    bound = {name: value for chain in chains for name, value in _pairs(chain)}
    for name in sorted(bound):
        if not name.startswith("."):
            yield name, bound.get(f".->{name}", bound[name])
