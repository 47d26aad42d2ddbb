# Writes warmpool(1), from what the command says to --help.
#
# Usage: command_page.tcl COMMAND
source [file join [file dirname [info script]] roff.tcl]

# The parts of a help by their titles. Paragraphs that have none are under Text.
proc read_help {args} {
    set parts {Text {} Switches {} OPTIONS {}}
    foreach paragraph [paragraphs [exec {*}$::argv {*}$args --help]] {
        if {[regexp {^(Usage|Exit status): (.*)} $paragraph -> title body] ||
            [regexp {^(Subcommands|Switches|Examples):\n(.*)} $paragraph -> title body]} {
            dict set parts $title $body
        } elseif {[regexp {^(OPTIONS [^\n]*):\n(.*)} $paragraph -> title body]} {
            dict set parts OPTIONS $title $body
        } else {
            dict lappend parts Text $paragraph
        }
    }
    return $parts
}

# A table as a dictionary. Two spaces end a term, or one after a long switch or option. A line that
# starts far in continues a row.
proc rows {table} {
    set rows {}
    foreach line [split [regsub -all {\n {8,}} $table " "] \n] {
        set line [string trim $line]
        if {![regexp {^((?:\S| (?! ))+)  +(.*)$} $line -> term text]} {
            regexp {^((?:-., )?--\S+(?: [^a-z ]+)?|\S+) (.*)$} $line -> term text
        }
        dict set rows $term $text
    }
    return $rows
}

proc put_rows {rows} {
    dict for {term text} $rows {
        term $term $text
    }
}

proc put_text {paragraphs} {
    foreach paragraph $paragraphs {
        if {[string match "  *" $paragraph]} {
            put_rows [rows $paragraph]
        } else {
            puts ".PP\n[prose $paragraph]"
        }
    }
}

proc put_examples {help} {
    puts ".EX\n[literal [regsub -all -line {^  } [dict get $help Examples] {}]]\n.EE"
}

proc put_subcommand {name summary common_switches} {
    set help [read_help $name]
    puts ".SS [literal "$name: $summary"]\n\\fB[literal [dict get $help Usage]]\\fR"
    put_text [dict get $help Text]
    put_rows [dict remove [rows [dict get $help Switches]] {*}[dict keys $common_switches]]
    puts ".PP\nExamples:\n.RS"
    put_examples $help
    puts .RE
}

set overview [read_help]
set switches [rows [dict get $overview Switches]]

begin_page 1 {General Commands Manual} {inspect and manage a page cache that processes share}
heading synopsis
puts "\\fB[literal [dict get $overview Usage]]\\fR"
heading description
puts [prose [join [dict get $overview Text]]]
heading switches
put_rows $switches
heading subcommands
dict for {name summary} [rows [dict get $overview Subcommands]] {
    put_subcommand $name $summary $switches
}
heading options
dict for {title table} [dict get $overview OPTIONS] {
    puts ".SS [string map {` {}} $title]"
    put_rows [rows $table]
}
heading {exit status}
foreach {- status meaning} [regexp -all -inline {(\d+)\s+(\D+)} [dict get $overview {Exit status}]] {
    term $status [string trimright $meaning " ,.\n"]
}
heading examples
put_examples $overview
heading {see also}
puts ".BR warmpool (3)"
