set datafile separator ","
set title "A reaction A -> B -> C, fitted to samples of B"
set grid
set xlabel "t"
set ylabel "concentration"
plot "fit_samples.csv" using 1:2 with points pt 7 ps 0.3 lc "gray50" title "samples", \
     "fit.csv" using "t":"x1" with lines lw 3 lc 1 title "B", \
     "fit.csv" using "t":"x0" with lines lw 2 lc 2 title "A"
