# The packaging checks. They need a git checkout and more tools, so `make check` leaves them out.
EXTRA_DIST += \
	tests/install/common.sh \
	tests/install/dump-abi.sh \
	tests/install/install.tap \
	tests/install/interface.tap \
	tests/install/layout.c \
	tests/install/libslub.abi \
	tests/install/private-types.suppr \
	tests/install/program/CMakeLists.txt \
	tests/install/program/main.c \
	tests/install/program/main.cpp \
	tests/install/setup.tap

# For a release, or an addition to the interface: makes this build the one that later ones must fit.
.PHONY: record-abi
record-abi: libslub.la
	$(top_srcdir)/tests/install/dump-abi.sh .libs/libslub.so >libslub.abi.new
	mv libslub.abi.new $(top_srcdir)/tests/install/libslub.abi
