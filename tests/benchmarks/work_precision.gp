tasks = system("tail -n +2 work_precision.csv | cut -d, -f1 | uniq | xargs")
set terminal pngcairo size 1300,460 font ",11"
set output "work_precision.png"
set datafile separator ","
set multiplot layout 1,words(tasks) margins 0.07,0.99,0.14,0.92 spacing 0.012
set logscale xy
set format x "10^{%T}"
set xrange [3e-3:3e-10]
set xtics (1e-3, 1e-6, 1e-9)
set yrange [0.004:30000]
set grid
set xlabel "largest control error"
set ylabel "milliseconds"
set key top left Left reverse
array families = ["acados", "plain ILQR", "acados at its best", "rklqr solve", "rklqr ilqr"]
array colours = ["#999999", "#009e73", "#e69f00", "#56b4e9", "#0050a0"]
do for [task in tasks] {
  set title task noenhanced
  plot for [i=1:5] sprintf("< grep '^%s,%s,' work_precision.csv || true", task, families[i]) using 3:4 \
       with linespoints lw 2 pt 2 * i + 3 lc rgb colours[i] title families[i]
  unset key
  unset ylabel
  set format y ""
}
