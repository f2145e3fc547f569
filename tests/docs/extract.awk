# SPDX-License-Identifier: MIT
# Writes the fenced blocks of a page to files in the current folder. LINE is where each starts.
#
#     ```c, ```cpp      LINE.c, LINE.cpp
#     ```c continued    the end of the block before
#     ```c NAME.c       NAME.c
#     ```console        LINE.sh for the commands, and LINE.expected for the other lines

/^```/ && fenced {
    fenced = 0
    next
}

/^```/ {
    fenced = 1
    language = substr($1, 4)
    stem = sprintf("%04d", FNR)
    if (language == "c" || language == "cpp") {
        if ($2 != "continued")
            source = $2 ? $2 : stem "." language
        printf "" >source
    } else if (language == "console") {
        printf "" >(stem ".expected")
    }
    next
}

fenced && (language == "c" || language == "cpp") {
    print >source
}

fenced && language == "console" {
    if (sub(/^\$ /, ""))
        print >(stem ".sh")
    else
        print >(stem ".expected")
}
