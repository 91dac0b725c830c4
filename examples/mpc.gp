set datafile separator ","
set multiplot layout 3,1 title "MPC of a pendulum with a weak motor"
set grid
set lmargin 10
set ylabel "angle (rad)"
plot "mpc.csv" using 1:3 with steps dt 2 lc "black" title "target", "" using 1:2 with lines lw 2 title "angle"
set ylabel "speed"
set key bottom right
plot [][-0.7:0.1] -0.4 dt 2 lc "black" title "limit", "mpc.csv" using 1:5 with lines lw 2 title "speed"
set xlabel "t (s)"
set ylabel "torque"
set key bottom right at 11.8,-1.05
plot [][-1.5:1.5] 1.2 dt 2 lc "black" title "bounds", -1.2 dt 2 lc "black" notitle, \
     "mpc.csv" using 1:4 with steps lw 2 title "torque"
