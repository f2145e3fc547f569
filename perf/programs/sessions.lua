-- SPDX-License-Identifier: MIT
-- For wrk, with one thread: the demo's load, after some sessions have been made that stay. The
-- arguments are how many stay, and the most requests in all. The last line is the result, in JSON.

local folder = debug.getinfo(1, "S").source:match("^@(.*/)")
dofile(folder .. "../../examples/demo/sessions.lua")

local demo_response, demo_done = response, done
local lasting, left

function init(arguments)
    lasting, left = tonumber(arguments[1]), tonumber(arguments[2])
end

-- The demo goes on creating sessions for as long as it is told of none.
function response(status, headers, body)
    if lasting > 0 and status == 201 then
        lasting = lasting - 1
    else
        demo_response(status, headers, body)
    end
    left = left - 1
    if left == 0 then
        wrk.thread:stop()
    end
end

function done(summary, latency)
    demo_done(summary)
    print(string.format('{"ns": %f, "p99": %f}', summary.duration * 1000 / summary.requests,
        latency:percentile(99)))
end
