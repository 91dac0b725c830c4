set datafile separator ','
set multiplot layout 2,1 title 'A MuJoCo arm under MPC'
set key outside right
set rmargin 14
set ylabel 'angle, rad'
plot for [i=2:7] 'mujoco_mpc.csv' using 1:i with lines linewidth 2 title columnhead
set xlabel 't, s'; set ylabel 'torque, N m'
plot for [i=8:13] 'mujoco_mpc.csv' using 1:i with steps linewidth 2 title columnhead
unset multiplot
