set datafile separator ','
set multiplot title 'A seven-joint arm reaches round a ball'
set size 0.45,0.93; set origin 0,0
set size ratio -1
set object 1 circle at 0,0.37 size 0.2 fillcolor rgb '#dddddd' fillstyle solid noborder
set xlabel 'y, m'; set ylabel 'z, m'; set xrange [-0.6:0.6]; set yrange [0:0.9]; set xtics 0.3
plot 'arm_reach.csv' using 3:4 with lines linewidth 2 title 'the hand, from the front'
unset object 1; set size noratio; set autoscale; set xtics autofreq; set xlabel 't, s'
set size 0.55,0.46; set origin 0.45,0.47; set ylabel 'clearance, m'
plot 'arm_reach.csv' using 1:5 with lines linewidth 2 notitle
set origin 0.45,0; set ylabel 'torque, N m'; set key outside top horizontal
plot for [i=6:8] 'arm_reach.csv' using 1:i with lines linewidth 2 title columnhead
unset multiplot
