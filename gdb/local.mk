# gdb loads the script by itself if it lies under gdb's own folder for that, followed by the path of
# the library's real file. The system's gdb does not look in /usr/local/share, so with that prefix
# the script goes to /usr/share, if that may be written. Set GDB_AUTO_LOAD_DIR to choose.
GDB_AUTO_LOAD_DIR = $(datadir)/gdb/auto-load
gdb_system_dir = /usr/share/gdb/auto-load
gdb_script = gdb/libslub-gdb.py
EXTRA_DIST += $(gdb_script) gdb/gdb.pyi

# Sets $script to the path under which it is installed.
gdb_script_path = folder='$(GDB_AUTO_LOAD_DIR)'; \
	if test "$$folder" = /usr/local/share/gdb/auto-load && \
	    test -w "$(DESTDIR)$(gdb_system_dir)"; then folder=$(gdb_system_dir); fi; \
	file=$$(echo '$(SLUB_LIBTOOL_VERSION)' | \
	    awk -F : '{ print "libslub.so." $$1 - $$3 "." $$3 "." $$2 }'); \
	script="$(DESTDIR)$$folder$(libdir)/$$file-gdb.py"

install-data-local: install-gdb-script
uninstall-local: uninstall-gdb-script
.PHONY: install-gdb-script uninstall-gdb-script

install-gdb-script:
	$(gdb_script_path); $(MKDIR_P) "$${script%/*}" && \
	$(INSTALL_DATA) $(top_srcdir)/$(gdb_script) "$$script"

uninstall-gdb-script:
	$(gdb_script_path); rm -f "$$script"
