/* SPDX-License-Identifier: MIT */
/* Lies where hwloc looks for plug-ins, and tells hwloc-user each time that it is loaded. */
void plugin_loaded(void);

__attribute__((constructor)) static void announce(void)
{
    plugin_loaded();
}
