# WP_ATOMIC_OPS: require libatomic_ops, with 64-bit words that the hardware updates atomically.
# Its fallbacks take a lock in the calling process, which protects nothing in shared memory. They
# live in its library, so a program that links without the library uses none of them.
AC_DEFUN([WP_ATOMIC_OPS], [
AC_CHECK_HEADER([atomic_ops.h], [],
	[AC_MSG_ERROR([libatomic_ops is missing (Debian: libatomic-ops-dev)])])
AC_MSG_CHECKING([for lock-free 64-bit atomic operations])
AC_LINK_IFELSE([AC_LANG_PROGRAM([[
#include <atomic_ops.h>
#if defined(AO_USE_PTHREAD_DEFS) || !defined(AO_HAVE_compare_and_swap_full)
#error emulated
#endif
_Static_assert(sizeof(AO_t) == 8, "narrow");
static volatile AO_t word;
]], [[return !AO_compare_and_swap_full(&word, 0, 1) + (int)AO_fetch_and_add_full(&word, 1);]])],
	[AC_MSG_RESULT([yes])],
	[AC_MSG_RESULT([no])
	 AC_MSG_ERROR([warmpool needs a 64-bit target with native compare-and-swap])])
])
