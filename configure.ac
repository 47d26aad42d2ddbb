AC_PREREQ([2.69])
AC_INIT([warmpool], [0.1.0])
AC_CONFIG_SRCDIR([include/warmpool.h])
AC_CONFIG_AUX_DIR([dist/aux])
AC_CONFIG_MACRO_DIR([dist/m4])
AC_CONFIG_HEADERS([config.h])
AM_INIT_AUTOMAKE([foreign subdir-objects -Wall -Wno-portability])
AM_SILENT_RULES([yes])

AC_PROG_CC
AC_PROG_CXX dnl only for the benchmarks' RocksDB peer
AM_PROG_AR
LT_INIT
AC_CHECK_TOOL([OBJCOPY], [objcopy])
PKG_PROG_PKG_CONFIG

AC_ARG_ENABLE([portable-os],
	[AS_HELP_STRING([--enable-portable-os], [use no Linux-only system call])])
AS_CASE([$host_os], [linux*], [], [enable_portable_os=yes])
AS_IF([test "$enable_portable_os" = yes],
	[AC_DEFINE([PORTABLE_OS], [1], [Use no Linux-only system call.])])
AM_CONDITIONAL([PORTABLE_OS], [test "$enable_portable_os" = yes])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [treat warnings as errors])])
WARNINGS="-Wall -Wextra -Wshadow -Wconversion -Wformat=2 -Wundef -Wvla -Wwrite-strings"
WARNINGS="$WARNINGS -Wstrict-prototypes -Wmissing-prototypes -Wpointer-arith"
AS_IF([test "$enable_werror" = yes], [WARNINGS="$WARNINGS -Werror"])
AC_SUBST([WARNINGS])

WP_ATOMIC_OPS
AC_CHECK_HEADER([xxhash.h], [], [AC_MSG_ERROR([xxHash is missing (Debian: libxxhash-dev)])])
PKG_CHECK_MODULES([ZSTD], [libzstd], [], [AC_MSG_ERROR([zstd is missing (Debian: libzstd-dev)])])

AC_ARG_WITH([liburing], [AS_HELP_STRING([--without-liburing], [read ahead by threads alone])])
have_uring=no
AS_IF([test "$with_liburing" != no && test "$enable_portable_os" != yes],
	[PKG_CHECK_MODULES([URING], [liburing >= 2.3], [have_uring=yes], [:])])
AS_IF([test "$with_liburing$have_uring" = yesno],
	[AC_MSG_ERROR([liburing 2.3 is missing (Debian: liburing-dev), or the build is portable])])
AM_CONDITIONAL([HAVE_URING], [test "$have_uring" = yes])
AS_IF([test "$have_uring" = yes], [AC_DEFINE([HAVE_URING], [1], [Read ahead by io_uring.])])

dnl What any build of the library links.
AC_SUBST([LIBRARY_LIBS], ["$URING_LIBS $ZSTD_LIBS"])

PKG_CHECK_MODULES([JANSSON], [jansson], [],
	[AC_MSG_ERROR([Jansson is missing (Debian: libjansson-dev)])])
dnl Its compiler flags only choose feature sets, which _GNU_SOURCE covers.
PKG_CHECK_MODULES([CURSES], [ncursesw], [],
	[AC_MSG_ERROR([ncurses is missing (Debian: libncurses-dev)])])
PKG_CHECK_MODULES([CHECK], [check], [have_check=yes], [have_check=no])
AM_CONDITIONAL([HAVE_CHECK], [test "$have_check" = yes])

AC_ARG_WITH([tcl], [AS_HELP_STRING([--without-tcl], [leave the Tcl package out])])
AS_IF([test "$with_tcl" != no], [PKG_CHECK_MODULES([TCL], [tcl >= 8.6], [],
	[AC_MSG_ERROR([Tcl 8.6 is missing (Debian: tcl-dev); or pass --without-tcl])])])
for flag in $TCL_LIBS; do
	AS_CASE([$flag], [-L* | -ltclstub*], [TCL_STUB_LIBS="$TCL_STUB_LIBS $flag"])
done
AC_SUBST([TCL_STUB_LIBS])
AM_CONDITIONAL([HAVE_TCL], [test "$with_tcl" != no])
AC_PATH_PROGS([TCLSH], [tclsh8.6 tclsh])

AC_CONFIG_FILES([Makefile dist/warmpool.pc])
AC_OUTPUT
