# SPDX-License-Identifier: MIT
# A user's CMake project, linked both ways.
cmake_minimum_required(VERSION 3.16)
project(program C CXX)
set(CMAKE_C_STANDARD 11)
set(CMAKE_CXX_STANDARD 17)
add_compile_options(-Wall -Wextra -Wpedantic -Werror)

find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(slub REQUIRED IMPORTED_TARGET slub)

add_executable(shared main.c)
target_link_libraries(shared PkgConfig::slub Threads::Threads)

add_executable(classes main.cpp)
target_link_libraries(classes PkgConfig::slub Threads::Threads)

pkg_check_modules(slub_needs REQUIRED IMPORTED_TARGET liburcu-memb hwloc numa)
find_library(slub_archive libslub.a HINTS ${slub_LIBDIR})
add_executable(static main.c)
target_include_directories(static PRIVATE ${slub_INCLUDE_DIRS})
target_link_libraries(static ${slub_archive} PkgConfig::slub_needs Threads::Threads)
