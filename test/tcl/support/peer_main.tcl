# The far end of peer.tcl: runs the scripts that it is sent, until its input ends.

package require warmpool
source [file join [file dirname [info script]] data.tcl]
set home [lindex $argv 0]

proc serve {} {
    fconfigure stdout -buffering line
    while {[gets stdin line] >= 0} {
        set script [encoding convertfrom utf-8 [binary decode hex $line]]
        set code [catch {uplevel #0 $script} result options]
        set error_code [expr {$code == 1 ? [dict get $options -errorcode] : "NONE"}]
        puts [binary encode hex [encoding convertto utf-8 [list $code $result $error_code]]]
    }
}

serve
