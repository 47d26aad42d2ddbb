ACLOCAL_AMFLAGS = -I dist/m4
AM_CPPFLAGS = -D_GNU_SOURCE -I$(srcdir) -I$(srcdir)/include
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

library_sources =

lib_LTLIBRARIES = libwarmpool.la
libwarmpool_la_SOURCES = $(library_sources)
libwarmpool_la_CFLAGS = $(AM_CFLAGS) -fvisibility=hidden
# nodelete: threads run our destructors when they exit, also after a dlclose().
libwarmpool_la_LDFLAGS = -version-info 0:0:0 -Wl,-z,nodelete \
	-Wl,--version-script=$(srcdir)/dist/warmpool.map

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
include tcl/tcl.am
include test/tests.am
include test/bench/bench.am

.PHONY: $(PHONY_TARGETS)
