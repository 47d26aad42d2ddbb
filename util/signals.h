/* How the subcommands that run until they are stopped hear of that. */
#ifndef UTIL_SIGNALS_H
#define UTIL_SIGNALS_H

#include <signal.h>
#include <stddef.h>

/* The same signal again kills us, should finishing take too long. The cache survives that too. */
static inline void catch_stop_signals(void (*handler)(int))
{
	struct sigaction action = {.sa_handler = handler,
	                           .sa_flags = (int)(SA_RESTART | SA_RESETHAND)};

	sigemptyset(&action.sa_mask);
	sigaction(SIGINT, &action, NULL);
	sigaction(SIGTERM, &action, NULL);
}

#endif
