set datafile separator ","
set multiplot layout 2,2 title "A two-stage launch"
set grid
set xlabel "t (s)"
set key top left
plot "launch.csv" using "t":"x0" with lines lw 2 title "height (km)"
plot "launch.csv" using "t":"x2" with lines lw 2 title "horizontal speed (km/s)", \
     "" using "t":"x1" with lines lw 2 title "vertical"
set key top right
plot "launch.csv" using "t":"x3" with lines lw 2 title "mass (t)"
plot "launch.csv" using "t":(column("u0") * 180 / pi) with lines lw 2 lc 4 title "thrust angle (degrees)"
