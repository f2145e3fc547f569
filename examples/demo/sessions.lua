-- SPDX-License-Identifier: MIT
-- For wrk: creates sessions, looks each up once, and deletes it when enough newer ones exist.

local DATA = "user=guest; theme=dark; cart=3"
local KEPT = 2000 -- sessions that each of wrk's threads leaves alive

local function queue()
    return { first = 1, last = 0 }
end

local function push(items, item)
    items.last = items.last + 1
    items[items.last] = item
end

local function pop(items)
    local item = items[items.first]
    items[items.first] = nil
    items.first = items.first + 1
    return item
end

local function length(items)
    return items.last - items.first + 1
end

local to_look_up, to_delete = queue(), queue()

-- Global, so that done() can read them from each thread.
created, found, deleted, wrong = 0, 0, 0, 0

function request()
    if length(to_look_up) > 0 then
        return wrk.format("GET", pop(to_look_up))
    elseif length(to_delete) > math.min(KEPT, deleted) then
        return wrk.format("DELETE", pop(to_delete))
    end
    return wrk.format("POST", "/sessions", nil, DATA)
end

function response(status, headers, body)
    if status == 201 then
        created = created + 1
        push(to_look_up, headers["Location"])
    elseif status == 200 and body == DATA then
        found = found + 1
        push(to_delete, headers["Content-Location"])
    elseif status == 204 then
        deleted = deleted + 1
    else
        wrong = wrong + 1
    end
end

local threads = {}

function setup(thread)
    table.insert(threads, thread)
end

local function total(name)
    local sum = 0
    for _, thread in ipairs(threads) do
        sum = sum + thread:get(name)
    end
    return sum
end

function done(summary)
    local errors = summary.errors
    local failed = total("wrong") + errors.connect + errors.read + errors.write + errors.timeout

    print(string.format("%d sessions created, %d looked up, %d deleted; %d requests failed",
        total("created"), total("found"), total("deleted"), failed))
    if failed > 0 or total("deleted") == 0 then
        os.exit(1)
    end
end
