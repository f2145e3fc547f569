/* SPDX-License-Identifier: MIT */
/* nlohmann::json, with its nodes, arrays and strings on the contender's `node_allocator<T>`. */
#include "programs/documents.h"

#ifndef CXX_CONTENDER
#define CXX_CONTENDER "contenders/standard.hpp"
#endif
#include CXX_CONTENDER

#include <cstdint>
#include <map>
#include <nlohmann/json.hpp>
#include <string>
#include <vector>

using string = std::basic_string<char, std::char_traits<char>, node_allocator<char>>;
using json = nlohmann::basic_json<std::map, std::vector, string, bool, std::int64_t, std::uint64_t,
                                  double, node_allocator>;

/* NOLINTNEXTLINE(bugprone-exception-escape): the destructor of json allocates a stack */
struct document {
    json root;
};

document *document_parse(const char *text)
{
    return new document{json::parse(text)};
}

document *document_copy(const document *original)
{
    return new document(*original);
}

std::size_t document_records(const document *document)
{
    return document->root.size();
}

void document_close(document *document)
{
    delete document;
}
