# SPDX-License-Identifier: MIT
# Read after variant.mk. Links the same objects as a shared library, for the unit tests to load.
$(SONAME): $(call objects_in,lib/*)
	$(CC) $(CFLAGS) -shared -o $@ $^ -Wl,-soname,$@ -Wl,-z,nodelete -Wl,-z,now \
		-Wl,-Bsymbolic-functions -Wl,--version-script=src/lib/libslub.map -Wl,--as-needed $(LIBS)
