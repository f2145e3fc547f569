/* SPDX-License-Identifier: MIT */
/*
 * Lua, through its allocator hook. The script makes `count` orders out of tables, strings and
 * closures, keeps the newest quarter, and leaves the rest to the collector. An operation is one
 * order.
 */
#include "workloads/workload.h"

#include <lauxlib.h>
#include <lualib.h>

static const char script[] =
    "local count = ...\n"
    "local kept, window, total = {}, count // 4 + 1, 0\n"
    "for id = 1, count do\n"
    "  local order = { id = id, customer = 'customer ' .. id * 7919 % 50021, lines = {} }\n"
    "  local names = {}\n"
    "  for line = 1, 1 + id % 6 do\n"
    "    names[line] = 'item ' .. (id + line) % 977\n"
    "    order.lines[line] = { name = names[line], amount = 1 }\n"
    "  end\n"
    "  order.text = table.concat(names, ', ') .. string.rep('.', id % 200)\n"
    "  order.first = function() return order.lines[1].amount end\n"
    "  kept[id % window + 1] = order\n"
    "  total = total + order.first()\n"
    "end\n"
    "assert(total == count)\n";

static void *hook(void *unused, void *block, size_t old_size, size_t size)
{
    (void)unused;
    (void)old_size;
    if (size > 0)
        return block ? block_resize(block, size) : block_alloc(size);
    if (block)
        block_free_unsized(block);
    return NULL;
}

static size_t run_lua(struct worker *worker, size_t iterations)
{
    lua_State *const state = lua_newstate(hook, NULL);

    (void)worker;
    (void)iterations;
    if (!state)
        fail("out of memory");
    luaL_openlibs(state);
    if (luaL_loadstring(state, script) != LUA_OK)
        fail("%s", lua_tostring(state, -1));
    lua_pushinteger(state, (lua_Integer)parameters.count);
    if (lua_pcall(state, 1, 0, 0) != LUA_OK)
        fail("%s", lua_tostring(state, -1));
    lua_close(state);
    return parameters.count;
}

WORKLOAD(lua, .once = true, .run = run_lua);
