# Writes warmpool(3).
#
# Usage: api_page.tcl include/warmpool.h docs/reference.md
#
# In the header, a comment that stands alone opens a section, which it names up to its first colon,
# full stop or empty line. Any other comment describes the declarations that follow it.
source [file join [file dirname [info script]] roff.tcl]

proc comment_text {comment} {
    string trim [regsub -all -line {^\t* \*(?: |$)} [string range $comment 2 end-2] {}]
}

# A paragraph of one word is a heading.
proc put_text {text} {
    foreach paragraph [paragraphs $text] {
        if {[string is alpha $paragraph]} {
            heading $paragraph
        } elseif {[string match {- *} $paragraph]} {
            foreach item [lrange [split [string map {"\n- " \0} \n$paragraph] \0] 1 end] {
                puts ".IP \\(bu 2\n[prose $item]"
            }
            set ::needs_break true
        } else {
            begin_paragraph
            puts [prose $paragraph]
        }
    }
}

proc put_section {text} {
    regexp {^([^:.\n]+)[:.]?\s*(.*)$} $text -> title rest
    heading $title
    put_text [sentence $rest]
}

# Filled, with a hanging indent, and broken only after a comma.
proc put_code {depth code} {
    set code [string map {", " ", " " " "\\ "} [literal $code]]
    puts ".in +[expr {$depth + 4}]n\n.ti -4n\n\\fB$code\\fR\n.in"
}

proc put_remark {depth comment} {
    puts ".in +${depth}n\n[prose [string trim [comment_text $comment]]]\n.in"
}

proc put_declarations {code} {
    # Each comment and each declaration goes on one line.
    regsub -all {\n\t* \*(?!/)} $code { } code
    regsub -all {\n\t* +} $code { } code
    foreach line [split $code \n] {
        regexp {^(\t*)([^/]*)(/\*.*\*/)?$} $line -> tabs declaration comment
        set depth [expr {4 * [string length $tabs]}]
        if {$line eq ""} {
            puts .sp
        }
        if {$declaration ne ""} {
            put_code $depth [string trim $declaration]
            incr depth 4
        }
        if {$comment ne ""} {
            put_remark $depth $comment
        }
    }
}

proc put_entry {comment code} {
    begin_paragraph
    put_declarations $code
    if {$comment ne ""} {
        puts .RS
        set ::needs_break false
        put_text [comment_text $comment]
        puts .RE
    }
}

# The leading comment, if there is one, and the rest.
proc divide {block} {
    if {![string match {/\**} $block]} {
        return [list {} $block]
    }
    set end [expr {[string first */ $block] + 1}]
    list [string range $block 0 $end] [string trim [string range $block $end+1 end]]
}

proc put_header {text} {
    lassign [divide $text] opening body
    regexp {^warmpool: ([^.]*)\.(.*)$} [comment_text $opening] -> summary introduction
    begin_page 3 {Library Functions Manual} $summary
    heading synopsis
    put_text "`#include <warmpool.h>`\n\nBuild with `pkg-config --cflags --libs warmpool`."
    put_text $introduction

    regsub -all -line {^(?:#.*|extern "C" \{|\})$} $body {} body
    heading handles
    foreach block [split [regsub -all {\n{2,}(?=\S)} [string trim $body] \0] \0] {
        lassign [divide $block] comment code
        if {$code eq ""} {
            put_section [comment_text $comment]
        } else {
            put_entry $comment $code
        }
    }
}

# Each row has a name, other columns and a meaning.
proc put_reference {text} {
    foreach line [split $text \n] {
        set cells [lmap cell [lrange [split $line |] 1 end-1] {string trim $cell}]
        if {[regexp {^## (.*)} $line -> title]} {
            heading $title
        } elseif {[lindex $cells end] eq "meaning"} {
            set columns $cells
        } elseif {[string match `* [lindex $cells 0]]} {
            set facts [lmap column [lrange $columns 1 end-1] cell [lrange $cells 1 end-1] {
                if {$cell eq ""} continue
                string cat [sentence $column] ": " $cell .
            }]
            term [string trim [lindex $cells 0] `] "[lindex $cells end]. [join $facts]"
        }
    }
}

lassign $argv header reference
put_header [contents $header]
put_reference [contents $reference]
heading {see also}
puts ".BR warmpool (1)"
