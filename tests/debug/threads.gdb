# For threads.c: prints the table of caches, and compares the answer for each probe with the truth.
break at_rest
run
slub caches
python
probes = gdb.parse_and_eval("probes")
count = probes.type.range()[1] + 1
right = 0
for index in range(count):
    answer = gdb.execute(f"slub describe probes[{index}].object", to_string=True)
    right += answer.endswith(", free\n" if probes[index]["is_free"] else ", in use\n")
print(f"{count - right} wrong, {right} right")
end
continue
