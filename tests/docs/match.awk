# SPDX-License-Identifier: MIT
# Checks that the lines of the first file occur in the second, in order. Numbers, spacing and the
# files of stack frames may differ, and "..." stands for lines left out.

function shape(line) {
    if (line ~ /^ *#[0-9]+ /)
        return "a stack frame"
    sub(/ \(discriminator .*/, "", line)
    gsub(/0x[0-9a-f][0-9a-f][0-9a-f]+/, "ADDRESS", line)
    if (line !~ /\.c:[0-9]+$|expected 0x/) # source lines and patterns are exact
        gsub(/[0-9][0-9.]*[BKMG]?/, "N", line)
    gsub(/ +/, " ", line)
    return line
}

FILENAME == ARGV[1] {
    if ($1 != "...")
        wanted[++count] = $0
    next
}

found < count && shape($0) == shape(wanted[found + 1]) {
    found++
}

END {
    if (found < count) {
        print "not in the output: " wanted[found + 1]
        exit 1
    }
}
