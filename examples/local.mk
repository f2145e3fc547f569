# The rules of examples/.
