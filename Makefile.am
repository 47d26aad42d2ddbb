ACLOCAL_AMFLAGS = -I dist/m4
AM_CPPFLAGS = -D_GNU_SOURCE -I$(srcdir) -I$(srcdir)/include $(URING_CFLAGS) $(ZSTD_CFLAGS)
AM_CFLAGS = -std=c11 -pthread $(WARNINGS)

# The parts included at the end add to these.
bin_PROGRAMS =
check_PROGRAMS =
check_LTLIBRARIES =
EXTRA_PROGRAMS =
CLEANFILES = $(EXTRA_PROGRAMS)
EXTRA_DIST = README.md docs dist/warmpool.map
PHONY_TARGETS =

include_HEADERS = include/warmpool.h
pkgconfigdir = $(libdir)/pkgconfig
pkgconfig_DATA = dist/warmpool.pc

library_sources = \
	os/aio.c os/aio.h os/atomic.h os/call.h os/cgroup.c os/cgroup.h os/clock.c os/clock.h \
	os/crash.h os/error.c os/error.h os/file.c os/file.h os/hash.c os/hash.h os/memory.c \
	os/memory.h os/path.c os/path.h os/platform.h os/thread.c os/thread.h os/uring.h \
	os/workers.c os/workers.h \
	region/anchor.c region/anchor.h region/area.c region/area.h region/attach.c \
	region/attach.h region/build.c region/build.h region/member.c region/member.h \
	region/preamble.c region/preamble.h region/region.h region/wait.c region/wait.h \
	mpool/counters.h mpool/handles.h mpool/layout.h \
	mpool/ahead/flight.c mpool/ahead/flight.h mpool/ahead/prefetch.c mpool/ahead/prefetch.h \
	mpool/ahead/reader.c mpool/ahead/reader.h mpool/ahead/request.c mpool/ahead/request.h \
	mpool/ahead/stream.c \
	mpool/catalog/block.c mpool/catalog/block.h mpool/catalog/catalog.c \
	mpool/catalog/catalog.h mpool/catalog/format.h mpool/catalog/index.c mpool/catalog/index.h \
	mpool/catalog/journal.c \
	mpool/descent/calls.c mpool/descent/swip.c mpool/descent/swip.h mpool/descent/wire.c \
	mpool/descent/wire.h \
	mpool/env/conf.c mpool/env/conf.h mpool/env/configure.c mpool/env/configure.h \
	mpool/env/env.c mpool/env/options.c mpool/env/options.h mpool/env/recover.c \
	mpool/env/recover.h mpool/env/session.c mpool/env/session.h mpool/env/text.c \
	mpool/env/text.h mpool/env/waiting.c \
	mpool/file/claim.c mpool/file/claim.h mpool/file/cut.c mpool/file/cut.h \
	mpool/file/descriptor.c mpool/file/descriptor.h mpool/file/enter.c mpool/file/enter.h \
	mpool/file/flush.c mpool/file/flush.h mpool/file/handle.c mpool/file/handle.h \
	mpool/file/heap.c mpool/file/heap.h mpool/file/hits.c mpool/file/hits.h mpool/file/life.c \
	mpool/file/life.h mpool/file/locate.c mpool/file/locate.h mpool/file/medium.c \
	mpool/file/medium.h mpool/file/names.c mpool/file/open.c mpool/file/paths.c \
	mpool/file/paths.h mpool/file/records.c mpool/file/records.h mpool/file/stamp.c \
	mpool/file/stamp.h mpool/file/sync.c mpool/file/sync.h mpool/file/temporary.c \
	mpool/file/temporary.h mpool/file/traits.c mpool/file/traits.h mpool/file/trickle.c \
	mpool/file/trickle.h mpool/file/unwritten.c mpool/file/unwritten.h mpool/file/writeback.c \
	mpool/file/writeback.h mpool/file/writer.c mpool/file/writer.h \
	mpool/hook/hook.c mpool/hook/hook.h mpool/hook/log.c mpool/hook/log.h \
	mpool/inspect/list.c mpool/inspect/stores.c mpool/inspect/stores.h mpool/inspect/tally.c \
	mpool/inspect/tally.h mpool/inspect/txns.c mpool/inspect/txns.h mpool/inspect/verify.c \
	mpool/inspect/verify_catalog.c mpool/inspect/verify_nodes.c \
	mpool/inspect/verify_versions.c \
	mpool/page/access.c mpool/page/access.h mpool/page/bytes.c mpool/page/change.c \
	mpool/page/change.h mpool/page/class.c mpool/page/class.h mpool/page/displace.c \
	mpool/page/frame.h mpool/page/get.c mpool/page/get.h mpool/page/miss.c mpool/page/peek.h \
	mpool/page/pin.c mpool/page/pin.h mpool/page/table.c mpool/page/table.h \
	mpool/policy/bands.h mpool/policy/budget.c mpool/policy/budget.h mpool/policy/compact.c \
	mpool/policy/compact.h mpool/policy/evict.c mpool/policy/evict.h mpool/policy/forecast.c \
	mpool/policy/ghost.c mpool/policy/ghost.h mpool/policy/policy.c mpool/policy/policy.h \
	mpool/policy/purge.c mpool/policy/ring.c mpool/policy/ring.h mpool/policy/shrink.c \
	mpool/policy/shrink.h mpool/policy/spare.c mpool/policy/spare.h mpool/policy/supply.c \
	mpool/policy/supply.h mpool/policy/trim.c mpool/policy/trim.h mpool/policy/warmth.h \
	mpool/store/borrow.c mpool/store/claim.c mpool/store/eviction.c mpool/store/eviction.h \
	mpool/store/hold.c mpool/store/hold.h mpool/store/lookup.c mpool/store/lookup.h \
	mpool/store/pack.c mpool/store/pack.h mpool/store/set.c mpool/store/store.c \
	mpool/store/store.h mpool/store/walk.c \
	mpool/tier/codec.c mpool/tier/codec.h mpool/tier/compressor.c mpool/tier/compressor.h \
	mpool/tier/copies.c mpool/tier/copies.h mpool/tier/extent.c mpool/tier/extent.h \
	mpool/tier/haul.c mpool/tier/haul.h mpool/tier/mover.c mpool/tier/mover.h \
	mpool/tier/segment.c mpool/tier/segment.h mpool/tier/shelf.c mpool/tier/shelf.h \
	mpool/version/calls.h mpool/version/chain.c mpool/version/commit.c mpool/version/copy.c \
	mpool/version/copy.h mpool/version/cut.c mpool/version/format.h mpool/version/handle.c \
	mpool/version/history.c mpool/version/history.h mpool/version/keep.c mpool/version/keep.h \
	mpool/version/orphan.c mpool/version/quick.h mpool/version/read.c mpool/version/revise.c \
	mpool/version/revise.h mpool/version/rival.c mpool/version/settle.c mpool/version/settle.h \
	mpool/version/txn.c mpool/version/txn.h mpool/version/write.c \
	ext/bytes.c ext/bytes.h ext/fail.c ext/fail.h \
	ext/pager/give.c ext/pager/map.c ext/pager/pager.h ext/pager/ranges.c ext/pager/serve.c \
	ext/pager/uffd.c ext/pager/uffd.h \
	ext/run/cursor.c ext/run/fence.c ext/run/fence.h ext/run/format.h ext/run/header.c \
	ext/run/life.c ext/run/medium.c ext/run/run.h ext/run/seek.c ext/run/sheet.c \
	ext/run/source.c ext/run/source.h ext/run/write.c \
	ext/tree/build.c ext/tree/check.c ext/tree/cursor.c ext/tree/format.h ext/tree/get.c \
	ext/tree/life.c ext/tree/mark.c ext/tree/merge.c ext/tree/node.c ext/tree/node.h \
	ext/tree/overflow.c ext/tree/overflow.h ext/tree/page.c ext/tree/put.c ext/tree/shape.c \
	ext/tree/shape.h ext/tree/space.c ext/tree/space.h ext/tree/split.c ext/tree/tree.h
if PORTABLE_OS
library_sources += os/portable.c
else
library_sources += os/linux.c
endif
if HAVE_URING
library_sources += os/uring.c
else
library_sources += os/uring_absent.c
endif

lib_LTLIBRARIES = libwarmpool.la
libwarmpool_la_SOURCES = $(library_sources)
libwarmpool_la_CFLAGS = $(AM_CFLAGS) -fvisibility=hidden
libwarmpool_la_LIBADD = $(LIBRARY_LIBS)
# nodelete: threads run our destructors when they exit, also after a dlclose().
# now: or every forked worker would look the same symbols up again.
libwarmpool_la_LDFLAGS = -version-info 0:0:0 -Wl,-z,nodelete,-z,now \
	-Wl,--version-script=$(srcdir)/dist/warmpool.map
EXTRA_libwarmpool_la_DEPENDENCIES = dist/warmpool.map

# An archive would show every internal name to the program that links it. Merged into one object,
# it can keep them local.
install-exec-hook:
	archive='$(DESTDIR)$(libdir)/libwarmpool.a'; \
	if test -f "$$archive"; then \
		$(LD) -r -o warmpool-merged.o --whole-archive "$$archive" && \
		$(OBJCOPY) --localize-hidden warmpool-merged.o && \
		rm "$$archive" && $(AR) crs "$$archive" warmpool-merged.o && rm warmpool-merged.o; \
	fi

include util/util.am
include examples/examples.am
include tcl/tcl.am
include test/tests.am
include test/sweep/sweep.am
include test/bench/bench.am
include test/fuzz/fuzz.am
include test/model/model.am
include test/soak/soak.am
include dist/dist.am

.PHONY: $(PHONY_TARGETS)
