PKG_CHECK_MODULES([CRITERION], [criterion], [have_criterion=yes], [have_criterion=no])
SLUB_PART([BUILD_TESTS], [test $have_criterion = yes], [the unit tests], [libcriterion-dev])
AC_REQUIRE_AUX_FILE([tap-driver.sh])
