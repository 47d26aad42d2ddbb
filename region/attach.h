/* Finding a home's region, or deciding to build one; and letting go of it. */
#ifndef REGION_ATTACH_H
#define REGION_ATTACH_H

#include "region/build.h"

/* In each, `region` starts zeroed but for `home`, `kind` and `tenant`. */
int region_attach(struct region *region, bool create, const struct region_settings *stated,
                  const struct region_settings *defaults);
void region_detach(struct region *region);

/*
 * Deletes an idle region. If it may hold unwritten pages, `save` is called while it is mapped and
 * nobody else can attach. Without `force`, a failure to save them leaves the region in place.
 */
int region_remove(struct region *region, bool force, int (*save)(struct region *));

#endif
