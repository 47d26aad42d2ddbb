/* The methods that return counters and listings. */
#ifndef TCL_INSPECT_H
#define TCL_INSPECT_H

#include "tcl/handle.h"

/* Of the warmpool command. */
int inspect_counter_table(const struct call *call);
int inspect_option_table(const struct call *call);

/* Of an environment. */
int inspect_env_counters(const struct call *call);
int inspect_env_pairs(const struct call *call);
int inspect_files(const struct call *call);
int inspect_stores(const struct call *call);
int inspect_buffers(const struct call *call);
int inspect_processes(const struct call *call);
int inspect_txns(const struct call *call);

/* Of a file. */
int inspect_file_counters(const struct call *call);

#endif
