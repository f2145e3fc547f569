# SPDX-License-Identifier: MIT
"""The `slub` commands of gdb. They only read memory, so they work on a core as on a process."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import gdb

# These repeat macros of the library, which debugging information does not carry.
MAP_DESCRIPTOR_SHIFT = 3
MAP_SLOT_SHIFT = 45
LEAF_SPAN = 1 << 30
MAP_LARGE = 1
SLAB_STORE_USER = 0x8000
MAX_PARTS = 64
WORD = (1 << 64) - 1
OBJECT_STATES = {0x6F6C6976: "in use", 0x6F667265: "free"}
CELL_STATES = {2: "in use", 3: "free"}

# A list of a process that has crashed may be damaged, and never end.
MAX_LINKS = 1 << 22


class Library:
    """libslub's variables and types. A program may have others of the same names."""

    def __init__(self) -> None:
        for objfile in gdb.objfiles():
            if objfile.lookup_global_symbol("away_zone") and objfile.lookup_global_symbol("kfree"):
                self.objfile = objfile
                break
        else:
            raise gdb.GdbError("libslub is not loaded, or its debugging information is missing.")
        self.node_count = int(self.variable("node_count"))
        self.page_size = int(self.variable("page_size"))

    def symbol(self, name: str) -> gdb.Symbol:
        found = self.objfile.lookup_global_symbol(name) or self.objfile.lookup_static_symbol(name)
        if not found:
            raise gdb.GdbError(f"This libslub has no {name}: the script is of another version.")
        return found

    def variable(self, name: str) -> gdb.Value:
        return self.symbol(name).value()

    def pointer_to(self, struct: str) -> gdb.Type:
        found = self.objfile.lookup_static_symbol(struct, gdb.SYMBOL_STRUCT_DOMAIN)
        if not found or not found.type:
            raise gdb.GdbError(f"This libslub has no {struct}: the script is of another version.")
        return found.type.pointer()

    def at(self, address: int, struct: str) -> gdb.Value:
        return gdb.Value(address).cast(self.pointer_to(struct)).dereference()

    def members(self, head: gdb.Value, struct: str) -> Iterator[gdb.Value]:
        """The structures on a list, which is linked through their field `link`."""
        offset = address_of(self.at(0, struct)["link"])
        link = head["next"]
        for _ in range(MAX_LINKS):
            if int(link) in (0, address_of(head)):
                return
            yield self.at(int(link) - offset, struct)
            link = link["next"]

    def caches(self) -> Iterator[Cache]:
        registry = self.variable("registry")
        for address in read_words(address_of(registry), length_of(registry)):
            if address:
                yield Cache(self, address)

    def map_entry(self, address: int) -> int:
        root = self.variable("map_root")
        if address // LEAF_SPAN >= length_of(root) or not int(root[address // LEAF_SPAN]):
            return 0
        leaf = root[address // LEAF_SPAN].dereference()
        coarse, fine = (
            int(entries[address % LEAF_SPAN * length_of(entries) // LEAF_SPAN])
            for entries in (leaf["coarse"], leaf["fine"])
        )
        return coarse or fine

    def print_stack(self, heading: str, number: int) -> None:
        store = self.variable("stack_store")
        print(f"  {heading}:")
        if not int(store) or not 0 < number <= int(store["last_number"]):
            print("    (no stack)")
            return
        entry = store["entries"][number]
        first = address_of(store["frames"][int(entry["first_frame"])])
        for index, frame in enumerate(read_words(first, int(entry["depth"]))):
            print(f"    #{index} {frame:#x} in {place_of(frame - 1)}")

    def print_tracks(self, tracks: gdb.Value) -> None:
        for event, verb in enumerate(("allocated", "freed")):
            track = tracks[event]
            if int(track["thread"]):
                heading = f"{verb} by thread {int(track['thread'])} on cpu {int(track['cpu'])}"
                self.print_stack(heading, int(track["stack"]))

    def print_sample(self, sample: gdb.Value) -> None:
        if int(sample["weight"]):
            self.print_stack("sampled for the profile at", int(sample["stack"]))


def address_of(value: gdb.Value) -> int:
    return int(value.address)


def length_of(array: gdb.Value) -> int:
    return array.type.sizeof // array.type.target().sizeof


def read_words(address: int, count: int) -> list[int]:
    if count <= 0:
        return []
    return list(
        memoryview(bytes(gdb.selected_inferior().read_memory(address, 8 * count))).cast("Q")
    )


def name_in(layout: gdb.Value) -> str:
    """A cache's name, in which bytes that are not text become \\xNN."""
    name = layout["name"].string("utf-8", "backslashreplace")
    return "".join(c if c.isprintable() else f"\\x{ord(c):02x}" for c in name)


def place_of(address: int) -> str:
    """The function and the line of an address in code, as far as gdb knows them."""
    words = (gdb.execute(f"info symbol {address:#x}", to_string=True) or "").split(" in section ")
    function = words[0].rsplit(" + ", 1)[0] if len(words) > 1 else "?"
    line = gdb.find_pc_line(address)
    return f"{function} at {line.symtab.filename}:{line.line}" if line.symtab else function


@dataclass
class Usage:
    slabs: int
    slab_bytes: int
    objects: int
    cached: int
    active: int


class Cache:
    def __init__(self, library: Library, address: int) -> None:
        self.library = library
        self.cache = library.at(address, "cache")
        self.depot = self.cache["depot"]
        self.slabs = self.depot["slabs"]
        self.layout = self.slabs["layout"]
        self.name = name_in(self.layout)
        self.size = int(self.layout["size"])
        self.stride = int(self.layout["stride"])
        # A thread's first call leaves its share on the second list.
        lists = (self.depot["shares"]["members"], self.depot["arrivals"])
        self.shares = [share for head in lists for share in library.members(head, "share")]

    def cached_objects(self) -> list[int]:
        """The free objects in sheaves, whether of threads or of barns."""
        objects = []
        for index in range(self.library.node_count * int(self.depot["barn_count"])):
            barn = self.depot["barns"][index]
            objects += read_words(int(barn["objects"]), int(barn["count"]))
        for share in self.shares:
            sheaf, foreign = share["sheaf"], share["foreign"]
            if int(foreign):
                objects += read_words(address_of(foreign["objects"]), int(foreign["count"]))
            if int(sheaf):
                bottom = address_of(sheaf["objects"]) + 8 * int(share["stolen"])
                count = (int(share["slot"]["top"]) - bottom) // 8
                # A thread that has stopped in the locked path may be changing its sheaf.
                if not -1 <= count <= int(sheaf["capacity"]):
                    count = int(sheaf["count"])
                objects += read_words(bottom, count)
        return objects

    def usage(self) -> Usage:
        lists = [self.slabs["nodes"][node] for node in range(self.library.node_count)]
        slabs, slab_bytes, objects = (
            sum(int(node[name]) for node in lists) for name in ("slabs", "bytes", "objects")
        )
        if any(int(self.slabs[name]) for name in ("plain_ctor", "ctor", "try_ctor", "dtor")):
            objects -= sum(int(node["dropped"]) for node in lists)  # they have been destroyed
        cached = len(self.cached_objects())
        outside = sum(int(share["held"]) - int(share["folded"]) for share in self.shares)
        outside += int(self.depot["objects"]["charged"])
        return Usage(slabs, slab_bytes, objects, cached, max(0, outside - cached))

    def is_linked(self, head: int, wanted: int) -> bool:
        """Whether a list of free objects has this one. A damaged link ends the search."""
        key = self.layout["freeptr"]
        offset, secret = int(key["offset"]), int(key["secret"])
        seen = set()
        while head and head != wanted and head not in seen and self.library.map_entry(head):
            seen.add(head)
            swapped = int.from_bytes((head + offset).to_bytes(8, "little"), "big")
            head = read_words(head + offset, 1)[0] ^ secret ^ swapped
        return head == wanted

    def is_unlinked(self, slab: gdb.Value, index: int) -> bool:
        """Whether an object is free by the bitmap, or lies on a page that the slab does not have."""
        part = max(self.library.page_size, 1 << (int(slab["bytes"]) // MAX_PARTS - 1).bit_length())
        parts = range(index * self.stride // part, ((index + 1) * self.stride - 1) // part + 1)
        missing = int(slab["absent"]) | int(slab["moving"])
        word = read_words(address_of(slab["bits"]) + index // 64 * 8, 1)[0]
        return bool(word >> index % 64 & 1) or any(missing >> number & 1 for number in parts)

    def is_free(self, slab: gdb.Value, index: int, start: int) -> bool:
        cpus = [share["cpu"] for share in self.shares]
        heads = [slab["state"]["freelist"]]
        heads += [cpu["head"]["freelist"] for cpu in cpus if int(cpu["slab"]) == address_of(slab)]
        heads += [self.cache[name]["top"] for name in ("reserve", "deferred")]
        return (
            self.is_unlinked(slab, index)
            or start in self.cached_objects()
            or any(self.is_linked(int(head), start) for head in heads)
        )


def print_object(address: int, start: int, layout: gdb.Value, state: str) -> None:
    print(
        f"{address:#x} is at offset {address - start} of object {start:#x} of cache "
        f'"{name_in(layout)}": {int(layout["size"])} bytes, {state}'
    )


def describe_guarded(library: Library, address: int) -> bool:
    pool = library.variable("guard_pool")
    if not int(pool):
        return False
    index = (address - int(pool["start"])) // int(pool["cell_bytes"])
    if not 0 <= index < length_of(pool["cells"]) or not int(pool["cells"][index]["object"]):
        return False
    cell = pool["cells"][index]
    state = CELL_STATES.get(int(pool["states"][index]), "changing hands")
    print_object(address, int(cell["object"]), cell["layout"], f"guarded, {state}")
    library.print_tracks(cell["tracks"])
    return True


def describe_in_slab(library: Library, address: int, slab: gdb.Value) -> bool:
    cache = Cache(
        library, int(slab["cache"]) - address_of(library.at(0, "cache")["depot"]["slabs"])
    )
    layout = cache.layout
    first = int(slab["start"]) + int(layout["first"])
    index = (address - first + int(layout["left_red"])) // cache.stride
    start = first + index * cache.stride
    if not 0 <= index < int(slab["objects"]):
        return False
    if int(layout["record"]):
        record = library.at(start + int(layout["record"]), "record")
        print_object(address, start, layout, OBJECT_STATES.get(int(record["state"]), "damaged"))
        if int(layout["flags"]) & SLAB_STORE_USER:
            library.print_tracks(record["tracks"])
        library.print_sample(record["sample"])
    elif cache.is_free(slab, index, start):
        print_object(address, start, layout, "free")
    else:
        print_object(address, start, layout, "in use")
        if int(layout["note"]):
            library.print_sample(library.at(start + int(layout["note"]), "note")["sample"])
    return True


def describe_extent(library: Library, address: int, extent: gdb.Value) -> bool:
    start = ~int(extent["start"]["bits"]) & WORD
    print(
        f"{address:#x} is at offset {address - start} of large block {start:#x}: "
        f"{int(extent['usable'])} bytes, in use"
    )
    if bool(extent["tracked"]):
        library.print_stack("allocated at", int(extent["stack"]))
    library.print_sample(extent["sample"])
    return True


def describe(library: Library, address: int) -> bool:
    slot, packed = divmod(library.map_entry(address), 1 << MAP_SLOT_SHIFT)
    descriptor = (packed & ~MAP_LARGE) << MAP_DESCRIPTOR_SHIFT
    if describe_guarded(library, address):
        return True
    if slot:
        return describe_in_slab(library, address, library.at(descriptor, "slab"))
    return descriptor != 0 and describe_extent(library, address, library.at(descriptor, "extent"))


class Slub(gdb.Command):
    """Look into libslub's caches."""

    def __init__(self) -> None:
        super().__init__("slub", gdb.COMMAND_DATA, gdb.COMPLETE_COMMAND, True)


class SlubCaches(gdb.Command):
    """List libslub's caches, the largest first.
    Usage: slub caches"""

    def __init__(self) -> None:
        super().__init__("slub caches", gdb.COMMAND_DATA, gdb.COMPLETE_NONE)

    def invoke(self, argument: str, from_tty: bool) -> None:
        if argument:
            raise gdb.GdbError("Usage: slub caches")
        rows = [(cache, cache.usage()) for cache in Library().caches()]
        width = max([len("cache")] + [len(cache.name) for cache, _ in rows])
        line = f"{{:<{width}}}" + " {:>9}" * 5 + " {:>12}"
        print(line.format("cache", "size", "active", "cached", "total", "slabs", "bytes"))
        for cache, use in sorted(rows, key=lambda row: -row[1].slab_bytes):
            figures = (cache.size, use.active, use.cached, use.objects, use.slabs, use.slab_bytes)
            print(line.format(cache.name, *figures))


class SlubDescribe(gdb.Command):
    """Say which object of libslub an address is in, whether that is free, and its stacks if kept.
    Usage: slub describe EXPRESSION"""

    def __init__(self) -> None:
        super().__init__("slub describe", gdb.COMMAND_DATA, gdb.COMPLETE_EXPRESSION)

    def invoke(self, argument: str, from_tty: bool) -> None:
        if not argument:
            raise gdb.GdbError("Usage: slub describe EXPRESSION")
        try:
            address = int(gdb.parse_and_eval(argument).cast(gdb.lookup_type("long"))) & WORD
            if not describe(Library(), address):
                print(f"{address:#x} is in no object of libslub.")
        except gdb.error as error:
            raise gdb.GdbError(str(error)) from error


Slub()
SlubCaches()
SlubDescribe()
