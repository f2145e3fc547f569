# The rules of docs/.
