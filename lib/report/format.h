/* SPDX-License-Identifier: MIT */
/* The formats of a report. */
#ifndef REPORT_FORMAT_H
#define REPORT_FORMAT_H

#include "base/text.h"
#include "report/snapshot.h"

void format_slabinfo(struct text *text, const struct snapshot *snapshot);
void format_table(struct text *text, const struct snapshot *snapshot);
void format_memory(struct text *text, const struct snapshot *snapshot);
void format_json(struct text *text, const struct snapshot *snapshot);
void format_prometheus(struct text *text, const struct snapshot *snapshot);

#endif
