/* SPDX-License-Identifier: MIT */
/* A module that needs a little static TLS. The loader opens copies until there is none. */
long *ballast(void);

static __thread long weight __attribute__((tls_model("initial-exec")));

long *ballast(void)
{
    return &weight;
}
