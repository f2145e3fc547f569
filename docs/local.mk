guides = \
	docs/architecture.md \
	docs/buffers.md \
	docs/contributing.md \
	docs/day.svg \
	docs/debugging.md \
	docs/examples.md \
	docs/hosts.md \
	docs/kernel.md \
	docs/monitoring.md \
	docs/numa.md \
	docs/options.md \
	docs/performance.md \
	docs/performance.svg \
	docs/porting.md \
	docs/reclaim.md \
	docs/typesafe.md \
	docs/verification.md

api_pages = \
	docs/api/KMEM_POOL.md \
	docs/api/kfree_rcu.md \
	docs/api/kmalloc.md \
	docs/api/kmem_buckets_create.md \
	docs/api/kmem_cache_alloc.md \
	docs/api/kmem_cache_alloc_nolock.md \
	docs/api/kmem_cache_create.md \
	docs/api/kmem_cache_find.md \
	docs/api/kmem_cache_set_limit.md \
	docs/api/kmem_cache_set_tunable.md \
	docs/api/kmem_cache_shrink.md \
	docs/api/kmem_cache_validate.md \
	docs/api/kmem_chain_find.md \
	docs/api/kmem_check_usercopy.md \
	docs/api/kmem_report.md \
	docs/api/kmem_set_guard.md \
	docs/api/kmem_set_profile.md \
	docs/api/kmem_this_thread.md \
	docs/api/kmem_thread_bind.md \
	docs/api/libslub.md \
	docs/api/slub.hpp.md

# In their folders, so that the links between them hold.
nobase_dist_doc_DATA = README.md NEWS.md $(guides) $(api_pages)

man_pages = $(api_pages:.md=.3)
man_tool = $(SHELL) $(top_srcdir)/docs/man.sh
EXTRA_DIST += docs/man.sh $(man_pages)
MAINTAINERCLEANFILES = $(man_pages)

if HAVE_LOWDOWN
$(man_pages): docs/man.sh configure.ac
.md.3:
	$(AM_V_GEN)$(MKDIR_P) docs/api && \
	$(man_tool) roff $< $(LOWDOWN) $(VERSION) >$@.tmp && mv $@.tmp $@
else
$(man_pages):
	@echo "$@: making the man pages needs lowdown" >&2; exit 1
endif

if INSTALL_MAN
man3_MANS = $(man_pages)

# Runs its argument with $page and $name set, for each other name that a page describes.
for_each_man_alias = for source in $(api_pages); do \
	    page=$$(basename $$source .md); \
	    for name in $$($(man_tool) names $(top_srcdir)/$$source); do \
	        test $$name = $$page || $(1) || exit 1; \
	    done; \
	done

install-data-hook:
	$(call for_each_man_alias,ln -sf $$page.3 "$(DESTDIR)$(man3dir)/$$name.3")

uninstall-hook:
	$(call for_each_man_alias,rm -f "$(DESTDIR)$(man3dir)/$$name.3")
endif

docs_tests = tests/docs/code.sh tests/docs/links.sh tests/docs/names.sh
TESTS += $(docs_tests)
EXTRA_DIST += $(docs_tests) tests/docs/common.sh tests/docs/extract.awk tests/docs/match.awk
