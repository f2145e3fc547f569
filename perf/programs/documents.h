/* SPDX-License-Identifier: MIT */
/* The documents of nlohmann::json, for a workload written in C. */
#ifndef PERF_DOCUMENTS_H
#define PERF_DOCUMENTS_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

struct document;

/* The text must be valid, and hold an array. */
struct document *document_parse(const char *text);
struct document *document_copy(const struct document *original);

/* The length of its array. */
size_t document_records(const struct document *document);

/* NULL does nothing. */
void document_close(struct document *document);

#ifdef __cplusplus
}
#endif

#endif
