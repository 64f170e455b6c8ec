/* Read before Cython's C. That is mostly calls of Python's API, which these passes take a third of the build to leave as
   they are. */
#ifndef __clang__
#pragma GCC optimize("no-tree-dominator-opts,no-thread-jumps,no-tree-pta,no-tree-fre,no-dse,no-tree-dse")
#pragma GCC optimize("no-if-conversion,no-tree-loop-optimize,no-move-loop-invariants,no-forward-propagate")
#pragma GCC optimize("no-tree-sink,no-shrink-wrap,no-ipa-modref")
#endif
