set datafile separator ','
set multiplot layout 2,1 title 'A rigid body turns by 2 radians'
set key outside right
set rmargin 14
set ylabel 'quaternion'
plot for [i=2:5] 'attitude.csv' using 1:i with lines linewidth 2 title word('x y z w', i - 1)
set xlabel 't, s'; set ylabel 'torque'
plot for [i=9:11] 'attitude.csv' using 1:i with lines linewidth 2 title columnhead
unset multiplot
