/* SPDX-License-Identifier: MIT */
/* Lua on a set of buckets: cc lua.c $(pkg-config --cflags --libs slub lua5.4) */
#include <err.h>
#include <lauxlib.h>
#include <lualib.h>
#include <slub/slub.h>
#include <unistd.h>

/* The hook. Each interpreter may have a set of its own, and so a limit of its own. */

static void *resize(void *buckets, void *block, size_t old_size, size_t size)
{
    (void)old_size;
    if (size == 0) {
        kfree(block);
        return NULL;
    }
    return block ? kmem_buckets_realloc(buckets, block, size, GFP_KERNEL)
                 : kmem_buckets_alloc(buckets, size, GFP_KERNEL);
}

/* The job: build a table of records, and sort it. */

static const char job[] = "users = {}\n"
                          "for id = 1, 20000 do users[id] = {name = 'user' .. id} end\n"
                          "table.sort(users, function(a, b) return a.name > b.name end)\n"
                          "print('the last name is ' .. users[1].name)\n";

int main(void)
{
    struct kmem_buckets *const buckets = kmem_buckets_create("lua", SLAB_PANIC);
    lua_State *const lua = lua_newstate(resize, buckets);

    if (!lua)
        errx(1, "cannot start Lua");
    luaL_openlibs(lua);
    if (luaL_dostring(lua, job))
        errx(1, "%s", lua_tostring(lua, -1));
    kmem_report(STDOUT_FILENO, KMEM_FORMAT_TABLE);

    lua_close(lua);
    return kmem_buckets_destroy(buckets) != 0;
}
