/* SPDX-License-Identifier: MIT */
/* What the loader finds in the plugin, under the name "plugin". */
#ifndef PROGRAMS_PLUGIN_H
#define PROGRAMS_PLUGIN_H

struct plugin {
    void (*start)(unsigned flags);
    void (*work)(void);
};

#endif
