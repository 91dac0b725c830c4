set datafile separator ","
set multiplot layout 2,1 title "Quadrotor: a gust from t = 2 to 2.4"
set grid
set lmargin 10
set xlabel "x (m)"
set ylabel "y (m)"
plot [][-1.1:1.1] "quadrotor.csv" using 2:3 with lines lw 2 dt 2 lc "black" title "reference", \
     "" using 6:7 with lines lw 2 lc 4 title "plan alone", \
     "" using 4:5 with lines lw 2 lc 2 title "plan with gain(t)"
set xlabel "t (s)"
set ylabel "distance from reference (m)"
plot [][0:0.5] "quadrotor.csv" using 1:(sqrt(($6 - $2)**2 + ($7 - $3)**2)) with lines lw 2 lc 4 notitle, \
     "" using 1:(sqrt(($4 - $2)**2 + ($5 - $3)**2)) with lines lw 2 lc 2 notitle
