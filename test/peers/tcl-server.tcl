# A server in Tcl: tcl-server.tcl TOPIC. Its service is TclEval, its items are its variables, and its commands are
# scripts. It runs until its input ends.
package require dde

set Price 1.0842
set Name "\u73fe\u5728\u5024"
set Caf\u00e9 "3 \u20ac"
set Range "a\t12,5\r\n\u5186\t\r\n"
dde servername [lindex $argv 0]
fileevent stdin readable exit
puts ready
flush stdout
vwait forever
