set datafile separator ","
set title "Inverted pendulum"
set xlabel "t"
set grid
set key bottom right
plot "pendulum.csv" using "t":"x0" with lines lw 2 title "angle", \
     "" using "t":"x1" with lines lw 2 title "rate", \
     "" using "t":"u0" with lines lw 2 title "torque"
