# The rules of stress/.
