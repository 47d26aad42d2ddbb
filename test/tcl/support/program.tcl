# Runs programs, the warmpool command above all.

# Libtool's wrapper script would take many times longer than the command itself.
set warmpool_command [file join $build .libs warmpool]
set env(LD_LIBRARY_PATH) [file join $build .libs]

# Returns {status N out BYTES err TEXT}. Death by a signal is an error.
proc run_program {args} {
    set out [file join $::scratch stdout]
    set err [file join $::scratch stderr]
    set status 0
    try {
        exec {*}$args </dev/null >$out 2>$err
    } trap CHILDSTATUS {- options} {
        set status [lindex [dict get $options -errorcode] 2]
    }
    set complaints [encoding convertfrom utf-8 [read_file $err]]
    dict create status $status out [read_file $out] err $complaints
}

# The output of a program that must succeed without a word on standard error.
proc output_of {args} {
    set run [run_program {*}$args]
    expect [list [dict get $run status] [dict get $run err]] {0 {}}
    dict get $run out
}

# `run` must have ended with `status`, and with one line on standard error that matches.
proc expect_complaint {run status pattern} {
    expect_match [dict get $run err] $pattern
    expect [regexp -all \n [dict get $run err]] 1
    expect [dict get $run status] $status
}

# Each of these runs `warmpool SUBCOMMAND -h $home ...`.
proc try_command {subcommand args} {
    run_program $::warmpool_command $subcommand -h $::home {*}$args
}

proc command {subcommand args} {
    output_of $::warmpool_command $subcommand -h $::home {*}$args
}

proc stat_json {args} {
    json_parse [command stat --json {*}$args]
}

# Runs a line of sh in which $1 is the command and $2 the home.
proc try_shell {line} {
    run_program sh -c $line sh $::warmpool_command $::home
}
