# The rules of tests/.
