/* SPDX-License-Identifier: MIT */
/*
 * Start-up, at the first call that needs it. Nothing is ever torn down and the library is never
 * unloaded, so it works in constructors, in atexit handlers and after dlclose().
 */
#ifndef RUNTIME_INIT_H
#define RUNTIME_INIT_H

void runtime_init(void);

#endif
