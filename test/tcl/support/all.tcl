# What every test file starts with: tcltest, the package, and a scratch home for each case.

package require tcltest 2.5
tcltest::configure -verbose {body error} {*}$argv

# The sanitizer's preloaded runtime is for tclsh alone; our own programs link it, and check leaks.
unset -nocomplain env(LD_PRELOAD) env(ASAN_OPTIONS)

package require warmpool

set support [file dirname [file normalize [info script]]]
set sources [file normalize $support/../../..]
set build $env(WARMPOOL_BUILD)
set tclsh $env(WARMPOOL_TCLSH)
set scratch [file normalize [exec mktemp -d -t warmpool-tcl.XXXXXX]]

foreach part {data json peer program} {
    source [file join $support $part.tcl]
}

proc begin_case {} {
    set ::home [file join $::scratch home]
    file mkdir $::home
    cd $::scratch
}

proc end_case {} {
    kill_all_peers
    foreach handle [info commands {env[0-9]*}] {
        if {![string match *.* $handle]} {
            rename $handle {}
        }
    }
    cd $::scratch
    file attributes $::home -permissions u+rwx
    file delete -force {*}[glob -directory $::scratch *]
}

# A test that passes if `body` raises no error. It runs in a scope of its own, with $home empty.
proc scenario {name description args} {
    set body [lindex $args end]
    set constraints [lrange $args 0 end-1]
    foreach constraint $constraints {
        if {![tcltest::testConstraint $constraint]} {
            puts "$name is skipped: it needs $constraint"
        }
    }
    tcltest::test $name $description -constraints $constraints -setup begin_case \
        -body [list apply [list {} "global home\n$body\nreturn"]] -cleanup end_case
}

# A scenario for each I/O back end, which warmpool.conf gives to every process. Where io_uring cannot
# be had, the first tests the falling back.
proc on_each_backend {name description body} {
    foreach backend {io_uring threads} {
        scenario $name-$backend $description \
            "write_file warmpool.conf {io_backend $backend}\n$body"
    }
}

proc finish {} {
    cd /
    file delete -force $::scratch
    upvar #0 tcltest::numTests count
    puts "results: $count(Passed) $count(Failed) $count(Skipped)"
}

# Ends, in a build with sanitizers, a file in which they could find nothing.
proc leave_to_plain_build {} {
    if {[string match *-fsanitize* $::env(CFLAGS)]} {
        finish
        exit
    }
}

proc abridged {value} {
    if {[string length $value] > 2000} {
        set value "[string range $value 0 99]... ([string length $value] in all)"
    }
    regsub -all {[^\t\n -~]} $value ?
}

proc expect {actual expected} {
    if {$actual ne $expected} {
        error "expected \"[abridged $expected]\", got \"[abridged $actual]\""
    }
}

proc expect_match {actual pattern} {
    if {![regexp -line -- $pattern $actual]} {
        error "expected a match for \"$pattern\", got \"[abridged $actual]\""
    }
}

proc expect_true {condition} {
    if {![uplevel 1 [list expr $condition]]} {
        error "expected $condition, got [uplevel 1 [list subst $condition]]"
    }
}

# `script` must fail with errorCode {WARMPOOL name ...}, and a message that matches.
proc expect_error {name pattern script} {
    if {![catch {uplevel 1 $script} message options]} {
        error "expected $name, got success: [abridged $message]"
    }
    expect [dict get $options -errorcode] [list WARMPOOL $name $message]
    expect_match $message $pattern
}

# Polls for something that another process is bound to bring about.
proc await {condition} {
    set deadline [expr {[clock seconds] + 60}]
    while {![uplevel 1 [list expr $condition]]} {
        if {[clock seconds] > $deadline} {
            error "gave up waiting for $condition"
        }
        after 2
    }
}

proc open_env {args} {
    warmpool env -create -home $::home -cachesize 1M {*}$args
}

# The values of some counters of an environment or a file.
proc counters {handle args} {
    lmap name $args {$handle stat $name}
}
